"""The entries of a released jar, which Bundle.java reads. None depends on the building machine."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from fiji_enhance.bridge.setup.installer import BUNDLE, as_properties, plugin_entries
from release.pins import OWN_PYTHON, PYTHONS, Pins, wheel_line


def plugin(wheel: Path, pins: Mapping[str, Pins]) -> dict[str, bytes]:
    """Return the entries that the jars of all platforms share, which is everything but uv."""
    pinned = "".join(each.requirements for each in pins.values())
    facts: dict[str, object] = {
        "version": wheel.name.split("-")[1],
        "wheel": wheel.name,
        "id": _digest(pinned + wheel_line(wheel)),
        "pins": _digest(pinned),
        "python": OWN_PYTHON,
        "pythons": f">={PYTHONS[0]},<={PYTHONS[-1]}.99",
    }
    bundle = {wheel.name: wheel.read_bytes()}
    for platform, each in pins.items():
        facts[f"{platform}.download_mb"] = each.download_mb
        facts[f"{platform}.disk_mb"] = each.disk_mb
        facts[f"{platform}.oldest"] = each.oldest_system
        bundle[f"{platform}.txt"] = (each.requirements + wheel_line(wheel)).encode()
    # The updater would rewrite a manifest for its checksum, and nothing needs one.
    classes = {name: data for name, data in plugin_entries().items() if "MANIFEST" not in name}
    carried = {f"fiji_enhance/bundle/{name}": data for name, data in bundle.items()}
    return {**classes, **carried, BUNDLE: as_properties(facts)}


def uv(platform: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the entries that hold the files of uv for one platform."""
    return {f"fiji_enhance/uv/{platform}/{name}": data for name, data in files.items()}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
