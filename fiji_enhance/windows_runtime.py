"""Microsoft's C++ runtime, which numba and other wheels need, and a clean Windows lacks.

The package msvc-runtime puts it at the top of the environment. Windows does not look there, because
an environment's python.exe only starts the real one, which lies elsewhere.
"""

import ctypes
import os
import site
import sys
from pathlib import Path

from fiji_enhance.errors import SetupError

_LIBRARY = "msvcp140.dll"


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
