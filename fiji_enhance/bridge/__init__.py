"""Fiji Enhance inside Fiji: start it, install into it, and answer the plugin's requests."""

import os
from typing import Any

__all__ = ["register", "start"]


def start(
    fiji: str | os.PathLike[str] | None = None, *, headless: bool = True, download: bool = False
) -> Any:
    """Start a Fiji that is on this machine, with the commands of Fiji Enhance in it.

    A process can start only one Fiji, so a second call for the same one returns the same gateway.

    Parameters
    ----------
    fiji
        Fiji's folder. The default is FIJI_HOME, else the usual places.
    headless
        Whether to start it without windows.
    download
        Whether the two small jars that pyimagej needs may be fetched, if neither the Fiji nor the
        cache of Maven or jgo has them. They go into Maven's cache. Nothing else is ever downloaded.

    Returns
    -------
    ij : net.imagej.ImageJ
        The pyimagej gateway, as ``imagej.init`` returns it.

    Raises
    ------
    SetupError
        If no suitable Fiji or Java is found, or Java runs in this process already.
    """
    from fiji_enhance._runtime.system import user_path
    from fiji_enhance.bridge.setup import session

    return session.gateway(None if fiji is None else user_path(fiji), headless, download)


def register(ij: Any) -> None:
    """Add the commands to a Fiji that was started with ``imagej.init``.

    They appear under Plugins > Fiji Enhance and in macros, and run in this Python process.

    Parameters
    ----------
    ij
        The gateway that ``imagej.init`` returned.

    Raises
    ------
    SetupError
        If the gateway does not include the original ImageJ.
    """
    from fiji_enhance.bridge.setup.gateway import adopt
    from fiji_enhance.errors import SetupError

    legacy = getattr(ij, "legacy", None)
    if legacy is None or not legacy.isActive():
        raise SetupError(
            "register needs a gateway from imagej.init with the original ImageJ in it: "
            "start Fiji, or pass add_legacy=True."
        )
    adopt(ij)
