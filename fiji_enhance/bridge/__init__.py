"""Fiji Enhance inside Fiji: start it, install into it, and answer the plugin's requests."""

from typing import Any

__all__ = ["register"]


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
