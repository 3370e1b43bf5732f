"""Paths as users type them."""

import ctypes
import os
import site
import sys
from pathlib import Path

from fiji_enhance.errors import SetupError

_LIBRARY = "msvcp140.dll"


def user_path(text: str | os.PathLike[str]) -> Path:
    """With ~ expanded. On Windows any ~name would do for a user, also a file named ~scan.png."""
    path = Path(text)
    if os.name == "nt" and path.parts[:1] != ("~",):
        return path
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for ~scan.png)


def make_findable() -> None:
    if sys.platform != "win32":
        return
    for folder in (sys.prefix, site.getuserbase()):
        if Path(folder, _LIBRARY).is_file():
            os.add_dll_directory(folder)
            break
    try:
        ctypes.WinDLL(_LIBRARY)
    except OSError as error:
        raise SetupError(
            f"This Windows lacks {_LIBRARY}. Run `pip install msvc-runtime`, or install "
            "Microsoft's Visual C++ Redistributable."
        ) from error
