"""Check an installation, and say what was found, what is missing, and what to do."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from fiji_enhance._version import __version__
from fiji_enhance.bridge.setup import installer
from fiji_enhance.errors import SetupError
from fiji_enhance.jvm import morpholibj_route
from fiji_enhance.jvm.hosts import Host, find_host, find_morpholibj, others_than
from fiji_enhance.methods import gr_mmce

_INSTALL = "Run `fiji-enhance install`, then restart Fiji."
_INSTALL_AGAIN = "Run `fiji-enhance install` again, then restart Fiji."
_FOR_VALIDATION = "Only validation needs it."
State = Literal["ok", "absent", "problem"]


class Finding(NamedTuple):
    """The outcome of one check."""

    topic: str
    state: State
    """The verdict. A missing part that only some uses need is "absent", and not a "problem"."""
    text: str


def examine(fiji: Path | None) -> Iterator[Finding]:
    """Yield the findings of ``fiji-enhance doctor``: package, Fiji, Java, MorphoLibJ and plugin."""
    # Imported here: it needs scyjava, which the plugin's private Python does not have.
    from fiji_enhance.jvm.java import JavaDidNotStart, try_to_start

    yield _package()
    host = None
    try:
        host = find_host(fiji)
        others = others_than(host) if fiji is None else ""
        yield Finding("Fiji", "ok", f"{host.description} ({host.ij_jar.name}). {others}".rstrip())
    except SetupError as error:
        yield Finding("Fiji", "problem", str(error))

    try:
        java = try_to_start(host)
        yield Finding("Java", "ok", f"Java {java.version} at {java.home} has started.")
    except SetupError as error:
        yield Finding(
            "Java", "problem" if isinstance(error, JavaDidNotStart) else "absent", str(error)
        )
    if host is not None:
        yield _optional("MorphoLibJ", lambda: str(find_morpholibj(None, fiji)), _FOR_VALIDATION)
        yield Finding("Plugin", *_plugin_state(host))


def examine_from_within() -> Iterator[Finding]:
    """Yield the findings for a plugin that runs this Python: package, kernels and MorphoLibJ."""
    yield _package()
    spot = np.pad(np.full((1, 1), 20, np.uint8), 4)
    works = gr_mmce(spot, scales=1).max() == 40
    yield Finding(
        "Kernels",
        "ok" if works else "problem",
        f"A test image came out {'right' if works else 'wrong'}.",
    )

    def morpholibj() -> str:
        morpholibj_route().load_for_running_fiji()
        return ", ".join(map(" ".join, morpholibj_route().versions().items()))

    yield _optional("MorphoLibJ", morpholibj, _FOR_VALIDATION)


def _package() -> Finding:
    python = f"Python {platform.python_version()} at {sys.executable}"
    return Finding("Package", "ok", f"Fiji Enhance {__version__}, {python}")


def _optional(topic: str, look: Callable[[], str], remark: str = "") -> Finding:
    """Return the finding on an optional part, which is "absent" if `look` raises a SetupError."""
    try:
        return Finding(topic, "ok", look())
    except SetupError as error:
        return Finding(topic, "absent", f"{error} {remark}".strip())


def _plugin_state(host: Host) -> tuple[State, str]:
    """Return the state of the installed plugin, and its description or the remedy."""
    path = installer.plugin_path(host)
    if not path.exists():
        return "absent", f"Not installed. {_INSTALL}"
    if (entries := installer.installed_entries(host)) is None:
        return "problem", f"{path} is damaged or not ours. Move it away. {_INSTALL}"
    settings = installer.read_settings(host)
    bundle = installer.from_properties(entries.get(installer.BUNDLE, b""))
    if bundle and not settings:
        return "ok", f"{path}, with a private Python. Set Up Fiji Enhance... in Fiji checks that."
    python = settings.get("python", "")
    version = (bundle or settings).get("version", __version__)
    if not _worker_answers(python):
        return "problem", f"Its Python, {python}, has moved or lost Fiji Enhance. {_INSTALL_AGAIN}"
    if version != __version__ or not (bundle or entries == installer.plugin_entries()):
        return "problem", f"It is of another version or build ({version}). {_INSTALL_AGAIN}"
    return "ok", f"{path}, served by {python}"


def _worker_answers(python: str) -> bool:
    """Tell whether the worker starts as Fiji starts it: without this environment on the PATH."""
    folders = os.environ.get("PATH", "").split(os.pathsep)
    path = os.pathsep.join(each for each in folders if not Path(each).is_relative_to(sys.prefix))
    try:
        worker = subprocess.run(
            [python, "-P", "-m", "fiji_enhance.bridge.worker"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=120,
            env=os.environ | {"PATH": path},
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return worker.returncode == 0
