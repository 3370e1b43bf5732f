"""A Fiji update site as a plain folder: db.xml.gz, and each file under a name with its time."""

import gzip
import hashlib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

from fiji_enhance.bridge.setup.jar import JAR, pack
from release.platforms import PLATFORMS

Entries = Mapping[str, bytes]


def write_site(folder: Path, plugin: Entries, uvs: Mapping[str, Entries], when: datetime) -> None:
    """Write the plugin and the jars of uv into the update site in `folder`.

    An existing site is added to, because the updater replaces only versions that the site lists.
    """
    index = folder / "db.xml.gz"
    records = ElementTree.fromstring(
        gzip.decompress(index.read_bytes()) if index.exists() else "<pluginRecords/>"
    )
    stamp = when.strftime("%Y%m%d%H%M%S")
    _add(folder, records, f"plugins/{JAR.name}", plugin, stamp, None)
    for platform, entries in uvs.items():
        for system in PLATFORMS[platform].in_updater:
            name = f"jars/{system}/fiji_enhance_uv_{platform.replace('-', '_')}.jar"
            _add(folder, records, name, entries, stamp, system)
    ElementTree.indent(records)
    index.write_bytes(gzip.compress(ElementTree.tostring(records, "UTF-8", xml_declaration=True)))


def _add(
    folder: Path,
    records: ElementTree.Element,
    name: str,
    entries: Entries,
    stamp: str,
    platform: str | None,
) -> None:
    """Write one jar and record it as the current version, unless its content is unchanged."""
    checksum = _checksum(entries)
    record = records.find(f"plugin[@filename='{name}']")
    if record is None:
        record = ElementTree.SubElement(records, "plugin", filename=name)
        if platform:
            ElementTree.SubElement(record, "platform").text = platform
    if (current := record.find("version")) is not None:
        if current.get("checksum") == checksum:
            return
        record.remove(current)
        known = {key: current.attrib[key] for key in ("checksum", "timestamp")}
        ElementTree.SubElement(record, "previous-version", known)
    content = pack(entries)
    path = folder / f"{name}-{stamp}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    facts = {"checksum": checksum, "timestamp": stamp, "filesize": str(len(content))}
    position = 1 if platform else 0  # after the <platform> element, if there is one
    record.insert(position, ElementTree.Element("version", facts))


def _checksum(entries: Entries) -> str:
    """Return the updater's checksum of a jar with no manifest and no comments in its properties."""
    digest = hashlib.sha1()
    for name in sorted(entries):
        digest.update(name.encode() + entries[name])
    return digest.hexdigest()
