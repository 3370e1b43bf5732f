"""Released jars, and a package index on this machine with the wheels of the lock file.

They carry the real uv. So that most set up in seconds, they take only one wheel of the lock, and
their own wheel points at the code and packages under test.
"""

import dataclasses
import functools
import http.server
import os
import platform as machine
import re
import subprocess
import sys
import sysconfig
import tempfile
import threading
from pathlib import Path

import pytest
from uv import find_uv_bin

from fiji_enhance import __version__
from fiji_enhance.bridge.setup import installer
from fiji_enhance.bridge.setup.jar import pack
from release import jars, pins
from release.pins import ROOT
from release.platforms import PLATFORMS

_SYSTEM = {"win32": "win", "darwin": "macos"}.get(sys.platform, "linux")
HERE = _SYSTEM + ("-arm64" if machine.machine() in ("arm64", "aarch64") else "64")
UV = Path(find_uv_bin())
WHEELS = Path(os.environ.get("LOCKED_WHEELS", ROOT / "build" / "wheels"))
# uv names it as it downloads it, and that name once passed for trouble with the network.
(NETWORKX,) = (each for each in pins.locked(HERE) if each.file.startswith("networkx-"))


@functools.cache
def download(*names):
    """Of the locked wheels for this Python, those that are not in WHEELS yet. By default all."""
    python = "{}.{}".format(*sys.version_info)
    if python not in pins.PYTHONS:
        pytest.skip(f"The lock file has no wheels for Python {python}.")
    present = {file.name for file in WHEELS.glob("*.whl")}
    wheels = [each for each in pins.locked(HERE) if python in each.pythons]
    wanted = {each.pin for each in wheels if not names or each.file.startswith(names)}
    wanted -= {each.pin for each in wheels if each.file in present}
    if not wanted:
        return
    WHEELS.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WHEELS) as folder:
        listed = Path(folder, "wanted.txt")
        listed.write_text(pins.requirements([each for each in wheels if each.pin in wanted]))
        options = ["--quiet", "--no-deps", "--only-binary=:all:", "--dest", folder, "-r", listed]
        subprocess.run([sys.executable, "-m", "pip", "download", *options], check=True)
        for file in Path(folder).glob("*.whl"):
            file.replace(WHEELS / file.name)


def wheel(name, version, files):
    about = f"{name}-{version}.dist-info"
    return pack(
        {
            **files,
            f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
            f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            f"{about}/RECORD": "".join(f"{file},,\n" for file in files),
        }
    )


def plugin(folder, build="first", **other_pins):
    places = [ROOT, sysconfig.get_path("purelib")]
    files = {"borrowed.pth": "\n".join(map(str, places)), "build.txt": build}
    few = {"requirements": pins.requirements([NETWORKX]), "download_mb": 7, "disk_mb": 1}
    return _plugin(folder, files, few | other_pins)


def whole_plugin(folder):
    """With the whole lock, and a copy of the code."""
    download()
    files = {
        file.relative_to(ROOT).as_posix(): file.read_bytes()
        for file in (ROOT / "fiji_enhance").rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    return _plugin(folder, files, {})


def _plugin(folder, files, other_pins):
    path = folder / f"fiji_enhance-{__version__}-py3-none-any.whl"
    path.write_bytes(wheel("fiji_enhance", __version__, files))
    pinned = {name: dataclasses.replace(pins.pins_for(name), **other_pins) for name in PLATFORMS}
    entries = jars.plugin(path, pinned)
    facts = installer.from_properties(entries[installer.BUNDLE]) | {"pythons": sys.executable}
    return entries | {installer.BUNDLE: installer.as_properties(facts)}


def uv_entries(platform=HERE):
    return jars.uv(platform, {UV.name: UV.read_bytes()})


def drop_into(host, platform=HERE, make=plugin, **options):
    entries = make(host.root, **options) | uv_entries(platform)
    installer.plugin_path(host).write_bytes(pack(entries, compressed=False))


class Index(http.server.ThreadingHTTPServer):
    """Serves WHEELS, under any host's name, so it is a proxy too.

    A download waits for as long as `open` is clear.
    """

    def __init__(self):
        download("networkx")
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}/simple"
        self.substitute, self.online, self.requests, self.tunnels = None, True, 0, []
        self.open, self.reached = threading.Event(), threading.Event()
        self.open.set()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def variables(self, home):
        no_proxy = {f"{name}_PROXY": "" for name in ("HTTP", "HTTPS", "ALL")}
        return (
            no_proxy
            | {name.lower(): "" for name in no_proxy}
            | {
                "FIJI_ENHANCE_HOME": str(home),
                "UV_DEFAULT_INDEX": self.address,
                "UV_PYTHON_DOWNLOADS": "never",
                "UV_HTTP_RETRIES": "0",
            }
        )

    def close(self):
        self.open.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        """A client that was stopped leaves a broken pipe."""


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        index = self.server
        index.requests += 1
        if not index.online:
            return
        name = self.path.rstrip("/").rpartition("/")[2]
        if name.endswith(".whl"):
            index.reached.set()
            index.open.wait(120)
            body = index.substitute or (WHEELS / name).read_bytes()
        else:
            files = [file.name for file in WHEELS.glob("*.whl")]
            of_it = [each for each in files if re.match(name.replace("-", "_") + "-", each, re.I)]
            body = "".join(f'<a href="/{each}">{each}</a>' for each in of_it).encode()
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_CONNECT(self):
        """As a proxy for HTTPS, it wants a password."""
        self.server.tunnels.append(self.path)
        self.send_error(407)

    def log_message(self, *unused):
        """Quiet."""


def environments(home):
    """For each, whether it counts as ready."""
    return [(each / "ready.properties").exists() for each in sorted(Path(home).glob("env-*"))]
