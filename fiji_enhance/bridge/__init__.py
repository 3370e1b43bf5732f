"""Fiji Enhance inside Fiji: start it, install into it, and answer the plugin's requests."""

import os
from typing import Any

__all__ = ["register", "start"]


def start(fiji: str | os.PathLike[str] | None = None, *, headless: bool = True) -> Any:
    """Start a Fiji that is on this machine, and return its pyimagej gateway, with the commands.

    `fiji` is its folder: by default FIJI_HOME, else the usual places. Nothing is downloaded. A
    process can start only one, so a second call returns the same gateway.
    """
    from fiji_enhance._runtime.system import user_path
    from fiji_enhance.bridge.setup import session

    return session.gateway(None if fiji is None else user_path(fiji), headless)


def register(ij: Any) -> None:
    """Add the commands to a Fiji that was started with ``imagej.init``.

    They appear under Plugins > Fiji Enhance and in macros, and run in this Python process.
    """
    from fiji_enhance.bridge.setup.in_process import add_commands
    from fiji_enhance.errors import SetupError

    legacy = getattr(ij, "legacy", None)
    if legacy is None or not legacy.isActive():
        raise SetupError(
            "register needs a gateway from imagej.init with the original ImageJ in it: "
            "start Fiji, or pass add_legacy=True."
        )
    add_commands()
