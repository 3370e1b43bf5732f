"""Read the calibration and the record from each dialect of TIFF: plain, ImageJ, OME, vendors'.

The calibration is the spacing, time step, rescale and window. ImageJ's slice labels may hold the
record too, as InfoRecord.java keeps it there, so they are also read and updated here.
"""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from fiji_enhance.image import MILLIMETRES, Geometry, Intensity, Provenance, valid_spacing
from fiji_enhance.image.geometry import NO_DEPTH, unit_named
from fiji_enhance.image.history import IN_FIJI, History, is_record
from fiji_enhance.io.tiff import ome, vendors

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SECONDS = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}
_ICC_PROFILE_TAG = 34675


def imagej_shift(dtype: np.dtype | None) -> int:
    """Return what ImageJ adds to pixels of this dtype, as it holds int16 as uint16.

    The window and the calibration in its metadata include that shift.
    """
    return 32768 if dtype == np.int16 else 0


def read_fields(
    tiff: tifffile.TiffFile, page: tifffile.TiffPage, series: int, has_z: bool
) -> dict[str, Any]:
    """Return the fields of `Image` that come from the description and the tags."""
    tags = page.tags
    first = tiff.pages.first
    resolutions = [tags.valueof(name, (0, 1)) for name in ("YResolution", "XResolution")]
    sizes = [length / pixels if pixels else 0 for pixels, length in resolutions]
    unit = _RESOLUTION_UNITS.get(tags.valueof("ResolutionUnit", 2))
    depth = None
    metadata: dict[str, Any] = {
        "bigtiff": tiff.is_bigtiff,
        "icc_profile": tags.valueof(_ICC_PROFILE_TAG),
        "vendor_tags": vendors.portable_tags(tiff),
    }
    fields: dict[str, Any] = {"metadata": metadata}
    extras = ["text tags"] if metadata["vendor_tags"] else []
    if first.is_ome:
        element = ome.image_element(first.description, series)
        pixels = ome.pixels_element(element)
        metadata["ome_xml"] = first.description
        metadata["ome_image"] = element
        metadata["unwritten"] = ome.unwritten_parts(first.description)
        extras += ome.extras_of(element, page.dtype)
        fields["intensity"] = Intensity(stated_limits=ome.stated_limits(element, page.dtype))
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
        if "unit" in imagej:
            unit = unit_named(str(imagej["unit"]))
        if "spacing" in imagej and not all(sizes):
            sizes = [1, 1]
        z_unit = unit_named(str(imagej["zunit"])) if "zunit" in imagej else unit
        depth = imagej.get("spacing", 1.0) * _ratio(z_unit, unit)
        shift = imagej_shift(page.dtype)
        if imagej.get("cf") == 0 and imagej.get("c1"):  # a straight-line calibration
            fields["rescale"] = (imagej.get("c0", 0) + shift * imagej["c1"], imagej["c1"])
        extras += _imagej_extras(imagej)
        if imagej.get("min", 0) < imagej.get("max", 0):
            fields["window"] = (imagej.get("min", 0) - shift, imagej["max"] - shift)
        metadata["ranges"] = [float(end) - shift for end in np.ravel(imagej.get("Ranges", ()))]
        seconds = _SECONDS.get(imagej.get("tunit", "sec"), 0)
        fields["geometry"] = Geometry(time_step=imagej.get("finterval", 0) * seconds or None)
    elif from_vendor := vendors.pixel_sizes(tiff):
        depth, height, width, unit = from_vendor
        sizes = [height, width]
        metadata["from_vendor"] = True
    elif not page.is_shaped:
        metadata["description"] = page.description.encode()
        extras += ["description"] if page.description else []
    if has_z:
        sizes = [abs(depth) if depth else sizes[1], *sizes]
    spacing = valid_spacing(*sizes)
    if spacing and unit is None and set(spacing) == {1}:  # how writers say "uncalibrated"
        spacing = None
    fields["spacing"] = spacing
    fields["unit"] = unit if spacing else None
    # Fiji keeps the Info and the properties when it saves, and drops the Software tag.
    imagej = metadata.get("imagej", {})
    info = imagej.get("Info") or _first_label(imagej.get("Labels", ""))
    history = History.found_in(imagej.get("Properties", {}).get(IN_FIJI) or info)
    fields["provenance"] = Provenance(
        history=history if history.done else History.found_in(first.software),
        caveats=(NO_DEPTH,) if has_z and spacing and not depth else (),
        extras=tuple(extras),
    )
    return fields


def _imagej_extras(imagej: dict[str, Any]) -> list[str]:
    """Name what another ImageJ TIFF keeps of this metadata, and no other format."""
    info = str(imagej.get("Info", "")).splitlines()
    found = {
        "calibration curve": imagej.get("cf", 0) != 0,
        "overlay": "Overlays" in imagej or "ROI" in imagej,
        "slices' labels": any(imagej.get("Labels", ())),
        "info": not all(map(is_record, filter(None, info))),
    }
    return [name for name, is_there in found.items() if is_there]


def _ratio(unit: str | None, other: str | None) -> float:
    """Return how many of `other` make one `unit`, or 0 if that is unknown."""
    if unit in MILLIMETRES and other in MILLIMETRES:
        return MILLIMETRES[unit] / MILLIMETRES[other]
    return 1 if unit == other else 0


def _ome_size(pixels: ElementTree.Element, axis: str, unit: str | None) -> float:
    """Return OME's pixel size along an axis in `unit`, or 0 if it is unknown."""
    own_unit = unit_named(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
    return float(pixels.get(f"PhysicalSize{axis}", 0)) * _ratio(own_unit, unit)


def _first_label(labels: str | Sequence[str]) -> str:
    """Return the first slice's label. tifffile gives a single label as a plain string."""
    return labels if isinstance(labels, str) else next(iter(labels), "")


def labels_with_record(labels: str | Sequence[str], record: str) -> list[str]:
    """Return the slice labels, with `record` in place of any older one in those of several lines.

    ImageJ's Show Info shows such a label in place of the image's info.
    """

    def updated(label: str) -> str:
        earlier = [line for line in label.removesuffix("\n").split("\n") if not is_record(line)]
        return "\n".join([*earlier, record, ""]) if "\n" in label else label

    return [updated(label) for label in ([labels] if isinstance(labels, str) else labels)]
