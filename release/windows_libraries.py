"""A check, from their import tables, that the wheels for Windows load on a clean Windows 10.

Running them proves nothing: Wine and most developers' PCs have libraries that a clean Windows
lacks.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import pefile

_IN_WINDOWS = re.compile(
    r"api-ms-win-.*|advapi32|bcrypt|bcryptprimitives|cfgmgr32|combase|comctl32|crypt32|d3d11"
    r"|d3dcompiler_47|dxgi|gdi32|iphlpapi|kernel32|ntdll|ole32|oleaut32|pdh|powrprof|psapi"
    r"|secur32|shell32|user32|userenv|version|ws2_32"
)
_WITH_PYTHON = re.compile(r"python3\d*|vcruntime140(_1)?")
# Optional parts that need a library of another vendor: codecs that no format of ours has, and a
# thread pool that our kernels do not use.
_NEVER_LOADED = re.compile(r"imagecodecs/_(heif|jetraw|jpegxs)\.|numba/np/ufunc/tbbpool\.")


def missing_in_environment(packages: Path) -> list[str]:
    """Return a line for each library that a binary in `packages` needs and would not find.

    `packages` holds unpacked wheels. The files at its top are those that an installation puts at
    the top of the environment.
    """
    problems = []
    for file in sorted(packages.rglob("*")):
        name = file.relative_to(packages)
        if file.suffix.lower() not in (".dll", ".pyd") or _NEVER_LOADED.match(name.as_posix()):
            continue
        # A library is found beside the binary, in the folder that its package adds to the search
        # path, or in the one that fiji_enhance._runtime.system adds.
        folders = [file.parent, packages / f"{name.parts[0]}.libs", packages]
        supplied = {each.stem.lower() for folder in folders for each in folder.glob("*.dll")}
        problems += [
            f"{name.as_posix()} needs {library}.dll"
            for library in _not_in_windows(file.read_bytes())
            if library not in supplied and not _WITH_PYTHON.fullmatch(library)
        ]
    return problems


def missing_for_program(name: str, program: bytes) -> list[str]:
    """Return a line for each library that a program would lack before any Python is installed."""
    return [f"{name} needs {library}.dll" for library in _not_in_windows(program)]


def _not_in_windows(binary: bytes) -> Iterator[str]:
    """Yield the names of the libraries that a binary imports and Windows 10 does not have."""
    parsed = pefile.PE(data=binary, fast_load=True)
    parsed.parse_data_directories([pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_IMPORT"]])
    for entry in getattr(parsed, "DIRECTORY_ENTRY_IMPORT", []):
        library = entry.dll.decode().lower().removesuffix(".dll")
        if not _IN_WINDOWS.fullmatch(library):
            yield library
