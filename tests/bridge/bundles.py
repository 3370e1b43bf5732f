"""Released jars for the tests, and a local package index that serves the wheels of the lock file.

The jars carry the real uv. So that a set-up takes seconds, most of them require only one wheel of
the lock file, and their own wheel merely points at the code and packages under test.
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
# uv prints this name as it downloads, and it must not be mistaken for a network error.
(NETWORKX,) = (each for each in pins.locked(HERE) if each.file.startswith("networkx-"))


@functools.cache
def download(*names):
    """Download the locked wheels for this Python that are not in WHEELS yet.

    `names` are the starts of the wanted file names. By default all wheels are wanted.
    """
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
    """Return the bytes of a wheel that holds `files`."""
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
    """Return the entries of a released jar that sets up quickly, as it borrows our packages."""
    places = [ROOT, sysconfig.get_path("purelib")]
    files = {"borrowed.pth": "\n".join(map(str, places)), "build.txt": build}
    few = {"requirements": pins.requirements([NETWORKX]), "download_mb": 7, "disk_mb": 1}
    return _plugin(folder, files, few | other_pins)


def whole_plugin(folder):
    """Return the entries of a released jar with the whole lock file and a copy of the code."""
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
    """Put a released jar into the host's plugins folder, as a user would."""
    entries = make(host.root, **options) | uv_entries(platform)
    installer.plugin_path(host).write_bytes(pack(entries, compressed=False))


class Index(http.server.ThreadingHTTPServer):
    """A package index that serves WHEELS under any host name, so that it is a proxy too.

    A download sets the event `reached`, and then waits until the event `open` is set.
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
        """Return the environment variables that make a set-up in `home` use only this index."""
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
        """Ignore the broken pipe that a stopped client leaves."""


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
        """Refuse an HTTPS tunnel, as a proxy that wants a password does."""
        self.server.tunnels.append(self.path)
        self.send_error(407)

    def log_message(self, *unused):
        """Keep requests out of the tests' output."""


def environments(home):
    """Return, for each environment in `home`, whether it is marked as ready."""
    return [(each / "ready.properties").exists() for each in sorted(Path(home).glob("env-*"))]
