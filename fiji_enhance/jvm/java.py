"""Which Java to start."""

import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fiji_enhance.errors import SetupError
from fiji_enhance.jvm.hosts import Host

OLDEST_JAVA = 11  # JPype's limit
_LIBRARY = {"win32": "bin/server/jvm.dll", "darwin": "lib/server/libjvm.dylib"}
_SAME_MACHINE = {"amd64": "x86_64", "aarch64": "arm64"}


@dataclass(frozen=True)
class Java:
    home: Path
    version: int

    @property
    def library(self) -> Path:
        return self.home / _LIBRARY.get(sys.platform, "lib/server/libjvm.so")


def find_java(host: Host | None = None) -> Java:
    """The first usable one of: the host's own, JAVA_HOME, conda's, the system's."""
    too_old = ""
    for home in _homes(host):
        if (java := _java_at(home)) is None:
            continue
        if java.version < OLDEST_JAVA:
            too_old = f" (the one at {java.home} is Java {java.version})"
        elif java.library.is_file():
            return java
    raise SetupError(
        f"Python needs Java {OLDEST_JAVA} or later for this, and none was found{too_old}. "
        "Install one (conda install -c conda-forge openjdk, or apt install default-jre), or set "
        "JAVA_HOME. The plugin in Fiji does without it."
    )


def _homes(host: Host | None) -> Iterator[Path]:
    if host:
        yield from (release.parent for release in sorted(host.root.glob("java/**/release"))[::-1])
    if home := os.environ.get("JAVA_HOME"):
        yield Path(home)
    yield from (Path(sys.prefix, "lib", "jvm"), Path(sys.prefix, "Library", "lib", "jvm"))
    if program := shutil.which("java"):
        yield Path(program).resolve().parent.parent
        # macOS and Windows put a stub on the path, which has to be asked.
        asked = subprocess.run(
            [program, "-XshowSettings:properties", "-version"],
            capture_output=True,
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
        )
        yield from map(Path, re.findall(r"java\.home = (.+)", asked.stderr))


def _architecture(machine: str) -> str:
    return _SAME_MACHINE.get(machine.lower(), machine.lower())


def _java_at(home: Path) -> Java | None:
    try:
        release = dict(re.findall(r'(\w+)="(.*)"', (home / "release").read_text(errors="replace")))
    except OSError:
        return None
    version = re.match(r"(?:1\.)?(\d+)", release.get("JAVA_VERSION", ""))
    machine = release.get("OS_ARCH", platform.machine())
    if version is None or _architecture(machine) != _architecture(platform.machine()):
        return None
    return Java(home, int(version[1]))
