"""The systems that get a jar, and the uv that installs for each of them."""

import os
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from uv import find_uv_bin


class Platform(NamedTuple):
    """A system that gets a jar, with its name in uv and its names in Fiji's updater."""

    uv_name: str
    oldest: str
    """The oldest supported version of Windows, of macOS or of Linux's glibc."""
    in_updater: tuple[str, ...]


_OLDEST_MACOS = "12.0"
PLATFORMS = {
    # Windows on ARM emulates Intel's processors.
    "win64": Platform("x86_64-pc-windows-msvc", "10.0", ("win64", "win-arm64")),
    "macos64": Platform("x86_64-apple-darwin", _OLDEST_MACOS, ("macosx",)),
    "macos-arm64": Platform("aarch64-apple-darwin", _OLDEST_MACOS, ("macosx",)),
    "linux64": Platform("x86_64-manylinux_2_28", "2.28", ("linux64",)),
    "linux-arm64": Platform("aarch64-manylinux_2_28", "2.28", ("linux-arm64",)),
}


def uv(*arguments: object, given: str = "") -> str:
    """Run uv with `given` as its standard input, and return its standard output."""
    return subprocess.run(
        [find_uv_bin(), "--quiet", *map(str, arguments)],
        input=given,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": _OLDEST_MACOS},
    ).stdout


def target(platform: str, python: str) -> list[str]:
    """Return the options that make uv choose wheels for the given platform and Python."""
    system = ["--python-platform", PLATFORMS[platform].uv_name]
    return [*system, "--python-version", python, "--only-binary", ":all:"]


def uv_files(platform: str) -> dict[str, bytes]:
    """Return uv's program and licences by file name, in the version that the tests use."""
    with tempfile.TemporaryDirectory() as folder:
        uv("pip", "install", "--target", folder, *target(platform, "3.12"), f"uv=={version('uv')}")
        program = Path(folder, "bin", "uv.exe" if platform == "win64" else "uv")
        licences = sorted(Path(folder).glob("uv-*.dist-info/licenses/*"))
        return {path.name: path.read_bytes() for path in (program, *licences)}
