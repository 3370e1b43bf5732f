"""The plugin's jar, which is committed so that installing needs no JDK.

``python -m fiji_enhance.bridge.setup.jar`` builds it again.
"""

import hashlib
import io
import json
import subprocess
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from fiji_enhance.jvm.hosts import SYSTEM_IMAGEJ, find_host

_JAVA = Path(__file__).parents[1] / "java"
JAR = _JAVA / "Fiji_Enhance.jar"
# Fiji starts the classes that this index names. Plain ImageJ ignores it.
_SCIJAVA_INDEX = "META-INF/json/org.scijava.plugin.Plugin"
_OPENER = {
    "class": "fiji_enhance.FijiStart",
    "values": {"type": "net.imagej.legacy.plugin.LegacyOpener"},
}


def source_hash() -> str:
    """Return a hash of the Java sources, by which the jar's manifest shows that it is current."""
    sources = "".join(path.read_text(encoding="utf-8") for path in _sources())
    return hashlib.sha256(sources.encode()).hexdigest()[:32]


def read_entries(jar: Path) -> dict[str, bytes]:
    """Return the contents of a jar, by the name of each entry."""
    with zipfile.ZipFile(jar) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(entries: Mapping[str, bytes], compressed: bool = True) -> bytes:
    """Return a jar of `entries` as bytes. The same entries always give the same bytes."""
    compression = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def build() -> None:
    """Compile the Java sources for Java 8, and write the committed jar."""
    manifest = f"Manifest-Version: 1.0\nSource-Hash: {source_hash()}\n"
    # The oldest ImageJ at hand, so that nothing newer is used by mistake.
    ij_jar = SYSTEM_IMAGEJ if SYSTEM_IMAGEJ.exists() else find_host().ij_jar
    with tempfile.TemporaryDirectory() as folder:
        options = ["--release", "8", "-encoding", "UTF-8", "-Xlint:all,-options,-path", "-Werror"]
        paths = ["-cp", str(ij_jar), "-d", folder, *map(str, _sources())]
        subprocess.run(["javac", *options, *paths], check=True)
        classes = {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in sorted(Path(folder).glob("fiji_enhance/**/*.class"))
        }
    index = json.dumps(_OPENER, separators=(",", ":"))  # SciJava's reader takes no spaces
    about = {"META-INF/MANIFEST.MF": manifest.encode(), _SCIJAVA_INDEX: index.encode()}
    JAR.write_bytes(pack({**about, **classes}))


def _sources() -> list[Path]:
    return sorted(_JAVA.rglob("*.java"), key=lambda path: path.name)


if __name__ == "__main__":
    build()
