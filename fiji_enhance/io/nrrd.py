"""NRRD, in one file or with a detached header, through pynrrd, which holds an image whole."""

from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.image import MILLIMETRES, Geometry, Image, Provenance, valid_spacing
from fiji_enhance.image.geometry import affine_of, steps_and_origin, unit_named
from fiji_enhance.image.history import History
from fiji_enhance.image.values import in_real_values
from fiji_enhance.io.atomic import under_their_names
from fiji_enhance.io.formats import Target
from fiji_enhance.io.source import Source
from fiji_enhance.limits import check_pixel_count

_TO_RAS = {
    "ras": (1, 1, 1), "right-anterior-superior": (1, 1, 1),
    "las": (-1, 1, 1), "left-anterior-superior": (-1, 1, 1),
    "lps": (-1, -1, 1), "left-posterior-superior": (-1, -1, 1),
}  # fmt: skip
_COLORS = {3: "RGB-color", 4: "RGBA-color"}
_RECORD_KEY = "Fiji Enhance"


def find(path: Path, format: str) -> list[Source]:
    header = nrrd.read_header(str(path))
    name = header.get("data file") or header.get("datafile")
    return [Source((path,), format, data_files=(path.parent / name,) if name else ())]


def open_image(source: Source) -> Image:
    header = nrrd.read_header(str(source.place))
    stored_axes = _axes(header)
    sizes = dict(zip(stored_axes, map(int, header["sizes"]), strict=True))
    check_pixel_count(sizes["X"] * sizes["Y"])
    axes = "".join(axis for axis in "TZCYXS" if axis in sizes)
    stored = nrrd.read(str(source.place))[0].transpose([stored_axes.index(axis) for axis in axes])
    kept = "".join(axis for axis in axes if sizes[axis] > 1 or axis in "YX")
    shape = tuple(sizes[axis] for axis in kept)
    pixels = np.ascontiguousarray(stored, stored.dtype.newbyteorder("=")).reshape(shape)
    fields = _geometry(header, [stored_axes.index(axis) for axis in "XYZ" if axis in sizes])
    if fields["spacing"] and "Z" not in kept:
        fields["spacing"] = fields["spacing"][-2:]
    fields["provenance"] = Provenance(history=History.found_in(header.get(_RECORD_KEY)))
    return Image.holding(pixels, kept, format=source.format, metadata={"nrrd": header}, **fields)


def _axes(header: dict[str, Any]) -> str:
    """A letter for each axis, the fastest first."""
    kinds = [str(kind).lower() for kind in header.get("kinds", [])]
    if not kinds:
        kinds = ["domain"] * header["dimension"]
    is_8_bit = header["type"] in ("unsigned char", "uchar", "uint8", "uint8_t")
    spatial = iter("XYZT")
    directions = header.get("space directions", np.zeros((len(kinds), 1)))
    letters = []
    for kind, size, direction in zip(kinds, header["sizes"], directions, strict=True):
        if kind in ("domain", "space", "???", "none") and not np.isnan(direction).any():
            letters.append(next(spatial, "C"))
        elif size in _COLORS and (kind.startswith("rgb") or (kind == "vector" and is_8_bit)):
            letters.append("S")
        elif kind == "time":
            letters.append("T")
        else:
            letters.append("C")
    if len(set(letters)) < len(letters) or "Y" not in letters:
        raise InputError(f"Its axes are of the kinds {', '.join(kinds)}, which make no image.")
    return "".join(letters)


def _geometry(header: dict[str, Any], spatial: list[int]) -> dict[str, Any]:
    """The spacing, unit and geometry of `Image`. `spatial` are the indices of X, Y and any Z."""
    if "space directions" not in header:
        spacings = header.get("spacings", np.full(header["dimension"], np.nan))
        spacing = valid_spacing(*abs(spacings[spatial[::-1]]))
        unit = unit_named(header.get("units", [""] * header["dimension"])[spatial[0]]) or None
        return {"spacing": spacing, "unit": unit if spacing else None}
    steps = header["space directions"][spatial]
    signs = _TO_RAS.get(header.get("space", "").lower())
    units = header.get("space units")
    unit = unit_named(units[0]) if units else None
    if not unit:
        unit = "mm" if signs else None
    fields = {"spacing": valid_spacing(*np.linalg.norm(steps, axis=1)[::-1]), "unit": unit}
    if signs is None or unit not in MILLIMETRES:
        return fields
    if len(steps) == 2:
        normal = np.cross(*steps)
        steps = np.vstack([steps, normal / np.linalg.norm(normal)])
    origin = header.get("space origin", np.zeros(3))
    in_mm = MILLIMETRES[unit]
    return fields | {"geometry": Geometry(affine_of(steps * in_mm, origin * in_mm, signs))}


def write(image: Image, target: Target) -> list[str]:
    image = in_real_values(image)
    image_axes, pixels = image.axes, image.pixels
    if image.geometry.affine is not None and "Z" not in image_axes:  # an affine needs three axes
        image_axes, pixels = image_axes + "Z", pixels[..., np.newaxis]
    axes = "".join(axis for axis in "SCXYZT" if axis in image_axes)
    kinds = {"S": _COLORS.get(image.shape[-1]), "C": "list", "T": "time"}
    original = image.metadata.get("nrrd", {})
    # Keep custom keys, such as diffusion gradients. NRRD's own fields are all in lower case.
    header: dict[str, Any] = {
        key: value
        for key, value in original.items()
        if isinstance(value, str) and key.lower() != key
    }
    header |= {
        "kinds": [kinds.get(axis, "domain") for axis in axes],
        "encoding": "gzip" if target.format == "nrrd" else "raw",
        _RECORD_KEY: " ".join(image.provenance.history.record().split()),
    }
    for key in ("modality", "measurement frame", "content"):
        if key in original:
            header[key] = original[key]
    if image.geometry.affine is not None:
        steps, origin = steps_and_origin(image.geometry.affine)
        space = original.get("space", "left-posterior-superior")
        from_lps = np.array(_TO_RAS[space.lower()]) * _TO_RAS["lps"]
        along = dict(zip("XYZ", steps * from_lps, strict=True))
        header |= {"space": space, "space origin": origin * from_lps}
        header["space directions"] = np.array([along.get(axis, [np.nan] * 3) for axis in axes])
    elif image.spacing:
        in_mm = image.spacing_in_mm()
        sizes = dict(zip("XYZ", (in_mm or image.spacing)[::-1], strict=False))
        unit = "mm" if in_mm else ""
        header["spacings"] = [sizes.get(axis, np.nan) for axis in axes]
        header["units"] = [unit if axis in sizes else "" for axis in axes]
    with under_their_names(target.names, target.files) as path:
        nrrd.write(
            str(path),
            pixels.transpose([image_axes.index(axis) for axis in axes]),
            header,
            compression_level=1,
        )
    if image.geometry.time_step and "T" in axes:
        return [f"its time step of {image.geometry.time_step:g} s is not written to NRRD"]
    return []
