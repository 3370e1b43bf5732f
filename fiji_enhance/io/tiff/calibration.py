"""Calibration and the like, as read from the dialects of TIFF: plain, ImageJ, OME and vendors'."""

from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from fiji_enhance.image import MILLIMETRES, Geometry, Provenance, valid_spacing
from fiji_enhance.image.geometry import NO_DEPTH, unit_named
from fiji_enhance.io.tiff import vendors

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SECONDS = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}


def read_fields(
    tiff: tifffile.TiffFile, page: tifffile.TiffPage, series: int, has_z: bool
) -> dict[str, Any]:
    """The fields of `Image` that come from the description and the tags."""
    tags, first = page.tags, tiff.pages.first
    resolutions = [tags.valueof(name, (0, 1)) for name in ("YResolution", "XResolution")]
    sizes = [length / pixels if pixels else 0 for pixels, length in resolutions]
    unit, depth = _RESOLUTION_UNITS.get(tags.valueof("ResolutionUnit", 2)), None
    metadata: dict[str, Any] = {"bigtiff": tiff.is_bigtiff, "icc_profile": tags.valueof(34675)}
    metadata["vendor_tags"] = vendors.portable_tags(tiff)
    fields: dict[str, Any] = {"metadata": metadata}
    if first.is_ome:
        every = ElementTree.fromstring(first.description).findall(".//{*}Pixels")
        pixels = [*every[series:], *every, ElementTree.Element("Pixels")][0]
        metadata["ome_xml"], metadata["ome_pixels"] = first.description, pixels
        if "PhysicalSizeX" in pixels.attrib:
            unit = unit_named(pixels.get("PhysicalSizeXUnit", "µm"))
            depth, *sizes = (_ome_size(pixels, axis, unit) for axis in "ZYX")
        seconds = _SECONDS.get(pixels.get("TimeIncrementUnit", "s"), 0)
        fields["geometry"] = Geometry(
            time_step=float(pixels.get("TimeIncrement", 0)) * seconds or None
        )
    elif first.is_imagej:
        imagej = tifffile.tifffile.imagej_description_metadata(first.imagej_description or "")
        imagej = metadata["imagej"] = tiff.imagej_metadata or imagej
        unit = unit_named(str(imagej["unit"])) if "unit" in imagej else unit
        sizes = sizes if all(sizes) or "spacing" not in imagej else [1, 1]
        depth = imagej.get("spacing", 1.0) * _ratio(
            unit_named(str(imagej.get("zunit", unit))), unit
        )
        # ImageJ's numbers are for its own storage, where signed pixels are shifted.
        shift = 32768 if page.dtype == np.int16 else 0
        if imagej.get("cf") == 0 and imagej.get("c1"):
            fields["rescale"] = (imagej.get("c0", 0) + shift * imagej["c1"], imagej["c1"])
        if imagej.get("min", 0) < imagej.get("max", 0):
            fields["window"] = (imagej.get("min", 0) - shift, imagej["max"] - shift)
        seconds = _SECONDS.get(imagej.get("tunit", "sec"), 0)
        fields["geometry"] = Geometry(time_step=imagej.get("finterval", 0) * seconds or None)
    elif from_vendor := vendors.pixel_sizes(tiff):
        depth, sizes, unit = from_vendor[0], list(from_vendor[1:3]), from_vendor[3]
        metadata["from_vendor"] = True
    elif not page.is_shaped:
        metadata["description"] = page.description.encode()
    spacing = valid_spacing(*[abs(depth or 0) or sizes[1]] * has_z, *sizes)
    fields["spacing"] = None if unit is None and set(spacing or ()) == {1} else spacing
    fields["unit"] = fields["spacing"] and unit
    if has_z and fields["spacing"] and not depth:
        fields["provenance"] = Provenance(caveats=(NO_DEPTH,))
    return fields


def _ratio(unit: str | None, other: str | None) -> float:
    return (
        MILLIMETRES[unit] / MILLIMETRES[other]
        if unit in MILLIMETRES and other in MILLIMETRES
        else 1
    )


def _ome_size(pixels: ElementTree.Element, axis: str, unit: str | None) -> float:
    own_unit = unit_named(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
    return float(pixels.get(f"PhysicalSize{axis}", 0)) * _ratio(own_unit, unit)
