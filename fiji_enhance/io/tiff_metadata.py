"""Calibration and the like, in the three dialects of TIFF: plain, ImageJ and OME."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from fiji_enhance.image import MILLIMETRES, Image, valid_spacing

_RESOLUTION_UNITS = {2: "inch", 3: "cm"}
_UNIT_NAMES = {"micron": "µm", "microns": "µm", "um": "µm", "μm": "µm", "in": "inch"}
_COUNTS = ("ImageJ", "images", "channels", "slices", "frames")
_ABOUT_VALUES = ("min", "max", "Ranges", "vunit", "cf", "c0", "c1", "c2", "c3", "c4")
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")


def read_fields(tiff: tifffile.TiffFile, page: tifffile.TiffPage, has_z: bool) -> dict[str, Any]:
    """The fields of `Image` that come from the description and the tags."""
    tags = page.tags
    resolutions = [tags.valueof(name, (0, 1)) for name in ("YResolution", "XResolution")]
    sizes = [length / pixels if pixels else 0 for pixels, length in resolutions]
    unit, depth = _RESOLUTION_UNITS.get(tags.valueof("ResolutionUnit", 2)), None
    metadata: dict[str, Any] = {"bigtiff": tiff.is_bigtiff, "icc_profile": tags.valueof(34675)}
    fields: dict[str, Any] = {"metadata": metadata}
    if tiff.is_ome:
        metadata["ome_xml"] = tiff.ome_metadata
        pixels = _ome_pixels(metadata["ome_xml"])
        if "PhysicalSizeX" in pixels.attrib:
            unit = _unit(pixels.get("PhysicalSizeXUnit", "µm"))
            depth, *sizes = (_ome_size(pixels, axis, unit) for axis in "ZYX")
    elif tiff.is_imagej:
        imagej = metadata["imagej"] = tiff.imagej_metadata or {}
        unit = _unit(str(imagej["unit"])) if "unit" in imagej else unit
        sizes = sizes if all(sizes) or "spacing" not in imagej else [1, 1]
        depth = imagej.get("spacing", 1.0) * _ratio(_unit(str(imagej.get("zunit", unit))), unit)
        # ImageJ's numbers are for its own storage, where signed pixels are shifted.
        shift = 32768 if page.dtype == np.int16 else 0
        if imagej.get("cf") == 0 and imagej.get("c1"):
            fields["rescale"] = (imagej.get("c0", 0) + shift * imagej["c1"], imagej["c1"])
        if imagej.get("min", 0) < imagej.get("max", 0):
            fields["window"] = (imagej.get("min", 0) - shift, imagej["max"] - shift)
    elif not page.is_shaped:
        metadata["description"] = page.description.encode()
    # Without a depth, a voxel is taken for a cube.
    spacing = valid_spacing(*[abs(depth or 0) or sizes[1]] * has_z, *sizes)
    fields["spacing"] = None if unit is None and set(spacing or ()) == {1} else spacing
    fields["unit"] = fields["spacing"] and unit
    return fields


def write_options(image: Image, record: str) -> dict[str, Any]:
    """For ``tifffile.imwrite``. A TIFF keeps its dialect, and others get ImageJ's if they fit."""
    fits_imagej = re.fullmatch("T?Z?C?YXS?", image.axes) and (
        image.dtype.name in _IMAGEJ_TYPES
        if image.channel_axis is None
        else image.dtype == np.uint8 and image.shape[-1] == 3
    )
    options: dict[str, Any] = {"software": record, "metadata": {"axes": image.axes}}
    if image.spacing:
        options["resolution"] = (1 / image.spacing[-1], 1 / image.spacing[-2])
        options["resolutionunit"] = "NONE"
    converted = image.format != "tiff"
    if fits_imagej and (converted or "imagej" in image.metadata):
        options["metadata"] |= _imagej(image, record)
        return options | {"imagej": True}
    if image.spacing and image.unit in MILLIMETRES:
        per_unit = 1 if image.unit == "inch" else 10 / MILLIMETRES[image.unit]
        options["resolution"] = tuple(dots * per_unit for dots in options["resolution"])
        options["resolutionunit"] = "INCH" if image.unit == "inch" else "CENTIMETER"
    size = np.prod(image.shape, dtype=float) * image.dtype.itemsize
    options["bigtiff"] = bool(image.metadata.get("bigtiff") or size > 2**32 - 2**25)
    options["description"] = image.metadata.get("description") or None
    options["iccprofile"] = image.metadata.get("icc_profile")
    options["ome"] = "ome_xml" in image.metadata or (converted and image.plane_count > 1)
    if options["ome"]:
        options["metadata"] |= _ome(image, record)
    return options


def _unit(name: str) -> str:
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), name)
    return _UNIT_NAMES.get(name, name)


def _ratio(unit: str | None, other: str | None) -> float:
    return (
        MILLIMETRES[unit] / MILLIMETRES[other]
        if unit in MILLIMETRES and other in MILLIMETRES
        else 1
    )


def _ome_pixels(xml: str) -> ElementTree.Element:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    return ElementTree.Element("Pixels") if pixels is None else pixels


def _ome_size(pixels: ElementTree.Element, axis: str, unit: str | None) -> float:
    own_unit = _unit(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
    return float(pixels.get(f"PhysicalSize{axis}", 0)) * _ratio(own_unit, unit)


def _imagej(image: Image, record: str) -> dict[str, Any]:
    new_values = image.meaning != "original"
    dropped = _COUNTS + _ABOUT_VALUES * new_values
    entries = {k: v for k, v in image.metadata.get("imagej", {}).items() if k not in dropped}
    entries["Info"] = "\n".join(filter(None, [entries.get("Info"), record]))
    if image.format != "tiff":
        entries |= {"unit": image.unit} if image.unit else {}
        entries |= (
            {"spacing": image.spacing[0]} if len(image.spacing or ()) == 3 and image.spacing else {}
        )
    if image.format != "tiff" or new_values:
        shift = 32768 if image.dtype == np.int16 else 0
        if image.rescale and image.dtype.kind != "f":
            offset, slope = image.rescale
            entries |= {"cf": 0, "c0": offset - shift * slope, "c1": slope, "vunit": "value"}
        if image.window and image.dtype != np.uint8:
            entries |= {"min": image.window[0] + shift, "max": image.window[1] + shift}
    return {
        key: value.encode("ascii", "backslashreplace").decode().replace("\\x", "\\u00")
        if isinstance(value, str) and key not in ("Info", "Labels")
        else value
        for key, value in entries.items()
    }


def _ome(image: Image, record: str) -> dict[str, Any]:
    entries: dict[str, Any] = {"Description": record}
    if "ome_xml" in image.metadata:
        pixels = _ome_pixels(image.metadata["ome_xml"])
        entries |= {k: v for k, v in pixels.items() if k.startswith(("Physical", "TimeIncrement"))}
        channels = [dict(channel.items()) for channel in pixels.findall("{*}Channel")]
        shared = set.intersection(*map(set, channels or [{}])) - {"ID", "SamplesPerPixel"}
        if len(channels) == dict(zip(image.axes, image.shape, strict=True)).get("C", 1):
            entries["Channel"] = {key: [channel[key] for channel in channels] for key in shared}
    elif sizes := image.spacing_in_mm():
        for axis, size in zip("XYZ", sizes[::-1], strict=False):
            entries |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": "mm"}
    return entries
