"""Released jars that set up in seconds, from a package index of their own on this machine.

They carry the real uv. Their wheel only points at the code and packages under test.
"""

import hashlib
import http.server
import sys
import sysconfig
import threading
from pathlib import Path

from uv import find_uv_bin

from fiji_enhance import __version__
from fiji_enhance.bridge.setup import installer
from fiji_enhance.bridge.setup.jar import pack
from release import jars
from release.pins import PLATFORMS, ROOT, Pins

HERE = {"win32": "win64", "darwin": "macos64"}.get(sys.platform, "linux64")
UV = Path(find_uv_bin())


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


BALLAST = wheel("ballast", "1", {"ballast.bin": bytes(30_000_000)})


def plugin(folder, build="first", disk_mb=1):
    places = [ROOT, sysconfig.get_path("purelib")]
    path = folder / f"fiji_enhance-{__version__}-py3-none-any.whl"
    files = {"borrowed.pth": "\n".join(map(str, places)), "build.txt": build}
    path.write_bytes(wheel("fiji_enhance", __version__, files))
    pins = Pins(f"ballast==1 --hash=sha256:{hashlib.sha256(BALLAST).hexdigest()}\n", 7, disk_mb)
    entries = jars.plugin(path, dict.fromkeys(PLATFORMS, pins))
    facts = installer.from_properties(entries[installer.BUNDLE]) | {"pythons": sys.executable}
    return entries | {installer.BUNDLE: installer.as_properties(facts)}


def uv_entries(platform=HERE):
    return jars.uv(platform, {UV.name: UV.read_bytes()})


def drop_into(host, platform=HERE, **options):
    entries = plugin(host.root, **options) | uv_entries(platform)
    installer.plugin_path(host).write_bytes(pack(entries, compressed=False))


class Index(http.server.ThreadingHTTPServer):
    """Serves the ballast. A download waits for as long as `open` is clear."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.wheel, self.online, self.requests, self.downloads = BALLAST, True, 0, 0
        self.open, self.reached = threading.Event(), threading.Event()
        self.open.set()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def variables(self, home):
        return {
            "FIJI_ENHANCE_HOME": str(home),
            "UV_DEFAULT_INDEX": f"http://127.0.0.1:{self.server_port}/simple",
            "UV_PYTHON_DOWNLOADS": "never",
            "UV_NO_CONFIG": "1",
            "UV_HTTP_RETRIES": "0",
            "NO_PROXY": "127.0.0.1",
        }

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
        body = b'<a href="/ballast-1-py3-none-any.whl">ballast-1-py3-none-any.whl</a>'
        if self.path.endswith(".whl"):
            index.reached.set()
            index.open.wait(120)
            index.downloads += 1
            body = index.wheel
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *unused):
        """Quiet."""


def environments(home):
    """For each, whether it counts as ready."""
    return [(each / "ready.properties").exists() for each in sorted(Path(home).glob("env-*"))]
