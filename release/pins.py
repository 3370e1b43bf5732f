"""The packages of the plugin's private environment on each platform, read from the lock file."""

import hashlib
import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from release.platforms import PLATFORMS, target, uv

ROOT = Path(__file__).parents[1]
LOCK = ROOT / "release" / "lock.toml"
PYTHONS = ("3.11", "3.12", "3.13")
OWN_PYTHON = "3.12"
_PYTHON_MB = 35
# The bytes on disk for each byte that is downloaded, as measured on Linux and rounded up.
_UNPACKED = 3.5


@dataclass(frozen=True)
class Wheel:
    """One row of the lock file."""

    file: str
    pythons: Sequence[str]
    size: int
    sha256: str

    @property
    def pin(self) -> str:
        name, version, *_ = self.file.split("-")
        return f"{name}=={version}"


@dataclass(frozen=True)
class Pins:
    """What the plugin installs on one platform, how large that is, and the oldest system for it."""

    requirements: str
    """The text of a requirements file. It has hashes but no URLs, so that mirrors work."""
    download_mb: int
    disk_mb: int
    oldest_system: str


def locked(platform: str) -> list[Wheel]:
    return [Wheel(**row) for row in tomllib.loads(LOCK.read_text("utf-8"))[platform]]


def requirements(wheels: Sequence[Wheel]) -> str:
    """Return the text of a requirements file that pins `wheels` by version and hash."""
    hashes: dict[str, str] = {}
    for wheel in wheels:
        for python in wheel.pythons:
            line = f"{wheel.pin} ; python_version == '{python}'"
            hashes[line] = hashes.get(line, "") + f" --hash=sha256:{wheel.sha256}"
    return "".join(f"{line}{options}\n" for line, options in hashes.items())


def pins_for(platform: str) -> Pins:
    wheels = locked(platform)
    sizes = {wheel.pin: wheel.size for wheel in wheels if OWN_PYTHON in wheel.pythons}
    download = sum(sizes.values()) / 1e6 + _PYTHON_MB
    return Pins(
        requirements(wheels),
        _up_to_ten(download),
        _up_to_ten(_UNPACKED * download),
        PLATFORMS[platform].oldest,
    )


def install(platform: str, python: str, folder: Path) -> None:
    """Unpack the locked wheels of any platform into `folder`."""
    options = ["--target", str(folder), *target(platform, python), "--no-deps", "--require-hashes"]
    uv("pip", "install", *options, "-r", "-", given=requirements(locked(platform)))


def wheel_line(wheel: Path) -> str:
    """Return the line of a requirements file that installs a local wheel, with its hash."""
    return f"./{wheel.name} --hash=sha256:{hashlib.sha256(wheel.read_bytes()).hexdigest()}\n"


def _up_to_ten(megabytes: float) -> int:
    return 10 * math.ceil(megabytes / 10)
