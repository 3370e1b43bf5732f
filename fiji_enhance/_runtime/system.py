"""What depends on the operating system: paths as users type them, and Windows' C++ runtime."""

import ctypes
import os
import site
import sys
from pathlib import Path

from fiji_enhance.errors import SetupError

_CPP_RUNTIME = "msvcp140.dll"


def user_path(text: str | os.PathLike[str]) -> Path:
    """Return a path that a user typed, with a leading ~ expanded to the home folder.

    On Windows only a bare ~ is expanded. Python would take any ~name for a user there, even a file
    named ~scan.png.
    """
    path = Path(text)
    if os.name == "nt" and path.parts[:1] != ("~",):
        return path
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for ~scan.png)


def load_cpp_runtime() -> None:
    """Let Windows find Microsoft's C++ runtime, or raise a `SetupError` if it is missing.

    numba and other wheels need the runtime, and a clean Windows lacks it. The package msvc-runtime
    puts it at the top of the environment. Windows does not look there, because an environment's
    python.exe only starts the real one, which lies elsewhere.
    """
    if sys.platform != "win32":
        return
    for folder in (sys.prefix, site.getuserbase()):
        if Path(folder, _CPP_RUNTIME).is_file():
            os.add_dll_directory(folder)
            break
    try:
        ctypes.WinDLL(_CPP_RUNTIME)
    except OSError as error:
        raise SetupError(
            f"This Windows lacks {_CPP_RUNTIME}. Run `pip install msvc-runtime`, or install "
            "Microsoft's Visual C++ Redistributable."
        ) from error
