"""What the plugin's private environment holds on each platform, and the uv that builds it."""

import hashlib
import math
import os
import re
import subprocess
import tempfile
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from uv import find_uv_bin

ROOT = Path(__file__).parents[1]
PLATFORMS = {
    "win64": "x86_64-pc-windows-msvc",
    "macos64": "x86_64-apple-darwin",
    "macos-arm64": "aarch64-apple-darwin",
    "linux64": "x86_64-manylinux_2_28",
}
PYTHONS = ("3.11", "3.12", "3.13")
OWN_PYTHON = "3.12"
_ONLY_OUTSIDE_FIJI = ("pyimagej", "pyobjc-framework-Cocoa", "rich", "scyjava", "typer")
_OLDEST_MACOS = "12.0"
_PYTHON_MB = 35
_UNPACKED = 3.5
"""Bytes on the disk for each that is downloaded, rounded up from Linux."""


@dataclass(frozen=True)
class Pins:
    requirements: str
    """With hashes, and without URLs, so that mirrors work."""
    download_mb: int
    disk_mb: int


def uv(*arguments: object, given: str = "") -> str:
    return subprocess.run(
        [find_uv_bin(), "--quiet", *map(str, arguments)],
        input=given,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": _OLDEST_MACOS},
    ).stdout


def needed() -> list[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [
        line
        for line in declared["dependencies"]
        if re.split(r"[<>=;]", line)[0] not in _ONLY_OUTSIDE_FIJI
    ]


def pins_for(platform: str) -> Pins:
    """Pin the dependencies to versions that have wheels for `platform`."""
    locked = {python: _resolve(platform, python) for python in PYTHONS}
    lines = [
        f"{package['name']}=={package['version']} ; python_version == '{python}'"
        + _hashes(wheel["hashes"]["sha256"] for wheel in package["wheels"])
        for python, packages in locked.items()
        for package in packages
    ]
    wheels = sum(max(w["size"] for w in package["wheels"]) for package in locked[OWN_PYTHON])
    download = wheels / 1e6 + _PYTHON_MB
    return Pins("".join(lines), _up_to_ten(download), _up_to_ten(_UNPACKED * download))


def wheel_line(wheel: Path) -> str:
    return f"./{wheel.name}{_hashes([hashlib.sha256(wheel.read_bytes()).hexdigest()])}"


def uv_files(platform: str) -> dict[str, bytes]:
    """The program and its licences, from the wheel of the version that the tests use."""
    with tempfile.TemporaryDirectory() as folder:
        target = ["--target", folder, "--python-platform", PLATFORMS[platform]]
        uv("pip", "install", *target, "--only-binary", ":all:", f"uv=={version('uv')}")
        program = Path(folder, "bin", "uv.exe" if platform == "win64" else "uv")
        licences = sorted(Path(folder).glob("uv-*.dist-info/licenses/*"))
        return {path.name: path.read_bytes() for path in (program, *licences)}


def _resolve(platform: str, python: str) -> list[dict[str, Any]]:
    target = ["--python-platform", PLATFORMS[platform], "--python-version", python]
    options = ["--only-binary", ":all:", "--format", "pylock.toml"]
    lock = uv("pip", "compile", "-", *target, *options, given="\n".join(needed()))
    return tomllib.loads(lock)["packages"]


def _up_to_ten(megabytes: float) -> int:
    return 10 * math.ceil(megabytes / 10)


def _hashes(digests: Iterable[str]) -> str:
    return "".join(f" --hash=sha256:{digest}" for digest in digests) + "\n"
