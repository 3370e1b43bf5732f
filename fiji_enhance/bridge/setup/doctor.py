"""What was found, what is missing, and what to do."""

import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from fiji_enhance._version import __version__
from fiji_enhance.bridge.setup import installer
from fiji_enhance.errors import SetupError
from fiji_enhance.jvm.hosts import Host, find_host, find_morpholibj
from fiji_enhance.jvm.java import find_java

_INSTALL = "Run `fiji-enhance install`, then restart Fiji."
_INSTALL_AGAIN = "Run `fiji-enhance install` again, then restart Fiji."
State = Literal["ok", "absent", "problem"]


class Finding(NamedTuple):
    topic: str
    state: State
    """What only some uses need is "absent", not a problem."""
    text: str


def examine(fiji: Path | None) -> Iterator[Finding]:
    python = f"Python {platform.python_version()} at {sys.executable}"
    yield Finding("Package", "ok", f"Fiji Enhance {__version__}, {python}")
    host = None
    try:
        host = find_host(fiji)
        yield Finding("Fiji", "ok", f"{host.description} ({host.ij_jar.name})")
    except SetupError as error:
        yield Finding("Fiji", "problem", str(error))

    def java() -> str:
        found = find_java(host)
        return f"Java {found.version} at {found.home}"

    yield _optional("Java", java)
    if host is not None:
        yield _optional(
            "MorphoLibJ", lambda: str(find_morpholibj(None, fiji)), "Only validation needs it."
        )
        yield Finding("Plugin", *_plugin_state(host))


def _optional(topic: str, look: Callable[[], str], remark: str = "") -> Finding:
    try:
        return Finding(topic, "ok", look())
    except SetupError as error:
        return Finding(topic, "absent", f"{error} {remark}".strip())


def _plugin_state(host: Host) -> tuple[State, str]:
    path = installer.plugin_path(host)
    if not path.exists():
        return "absent", f"Not installed. {_INSTALL}"
    settings = installer.read_settings(path)
    if settings is None:
        return "problem", f"{path} is damaged or not ours. Move it away. {_INSTALL}"
    python, version = settings.get("python", ""), settings.get("version", "")
    if not _worker_answers(python):
        return "problem", f"Its Python, {python}, has moved or lost Fiji Enhance. {_INSTALL_AGAIN}"
    if path.read_bytes() != installer.plugin_bytes(python):
        return "problem", f"It is of another version or build ({version}). {_INSTALL_AGAIN}"
    return "ok", f"{path}, served by {python}"


def _worker_answers(python: str) -> bool:
    try:
        worker = subprocess.run(
            [python, "-P", "-m", "fiji_enhance.bridge.worker"],
            stdin=subprocess.DEVNULL, capture_output=True, timeout=120,
        )  # fmt: skip
    except (OSError, subprocess.TimeoutExpired):
        return False
    return worker.returncode == 0
