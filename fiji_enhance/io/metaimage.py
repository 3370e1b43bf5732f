"""MetaImage, as .mha or .mhd, through SimpleITK, which holds an image whole."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.image import Geometry, Image, Provenance, valid_spacing
from fiji_enhance.image.geometry import affine_of, steps_and_origin
from fiji_enhance.image.history import History
from fiji_enhance.image.values import in_real_values
from fiji_enhance.io.atomic import under_their_names
from fiji_enhance.io.formats import Target
from fiji_enhance.io.source import Source
from fiji_enhance.limits import check_pixel_count

_RECORD_KEY = "FijiEnhance"


def _itk() -> Any:
    try:
        import SimpleITK
    except ImportError:  # no SetupError, which would stop the other files of a batch
        raise InputError(
            "MetaImage needs SimpleITK, which is large and so comes apart: "
            "pip install SimpleITK. NRRD and NIfTI need nothing more."
        ) from None
    return SimpleITK


def find(path: Path, format: str) -> list[Source]:
    if format == "mha":
        return [Source((path,), format)]
    named = re.findall(r"ElementDataFile *= *(.*\S)", path.read_text("utf-8", "replace"))
    data_files = tuple(filter(Path.is_file, (path.parent / name for name in named)))
    return [Source((path,), format, data_files=data_files)]


def open_image(source: Source) -> Image:
    itk = _itk()
    reader = itk.ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(source.place))
    reader.ReadImageInformation()
    check_pixel_count(reader.GetSize()[0] * reader.GetSize()[1])
    stored = reader.Execute()
    pixels = itk.GetArrayFromImage(stored)
    dimensions = stored.GetDimension()
    samples = stored.GetNumberOfComponentsPerPixel()
    axes = "CTZYX"[-dimensions:]
    if samples in (3, 4) and pixels.dtype == np.uint8:
        axes += "S"
    elif samples > 1:
        pixels, axes = np.moveaxis(pixels, -1, -3), axes[:-2] + "CYX"
    kept = {
        axis: size
        for axis, size in zip(axes, pixels.shape, strict=True)
        if size > 1 or axis in "YX"
    }
    pixels = np.ascontiguousarray(pixels).reshape(*kept.values())
    affine = None
    if dimensions > 2:
        steps = (np.reshape(stored.GetDirection(), (dimensions,) * 2) * stored.GetSpacing()).T
        affine = affine_of(steps[:3, :3], np.array(stored.GetOrigin()[:3]))
    spatial_axes = 3 if "Z" in kept else 2
    spacing = valid_spacing(*reversed(stored.GetSpacing()[:spatial_axes]))
    # MetaImage cannot say that a step is unknown, and then has 1.
    has_time_step = "T" in kept and stored.GetSpacing()[3] != 1
    record = stored.GetMetaData(_RECORD_KEY) if stored.HasMetaDataKey(_RECORD_KEY) else ""
    return Image.holding(
        pixels,
        "".join(kept),
        format=source.format,
        spacing=spacing,
        unit="mm",
        geometry=Geometry(affine, stored.GetSpacing()[3] if has_time_step else None),
        provenance=Provenance(history=History.found_in(record)),
    )


def write(image: Image, target: Target) -> list[str]:
    itk = _itk()
    image = in_real_values(image)
    if "C" in image.axes and "S" in image.axes:
        raise InputError("MetaImage holds channels or colours, and not both. Write TIFF instead.")
    axes, pixels = image.axes, image.pixels
    # An affine needs three axes, and time must be the fourth.
    if "Z" not in axes and (image.geometry.affine is not None or "T" in axes):
        axes, pixels = axes + "Z", pixels[..., np.newaxis]
    order = [axes.index(axis) for axis in "TZYXCS" if axis in axes]
    stored = itk.GetImageFromArray(pixels.transpose(order), isVector="C" in axes or "S" in axes)
    dimensions = stored.GetDimension()
    steps, origin = np.eye(dimensions), np.zeros(dimensions)
    if image.geometry.affine is not None:
        steps[:3, :3], origin[:3] = steps_and_origin(image.geometry.affine)
    elif spacing := image.spacing_in_mm() or image.spacing:
        steps[: len(spacing), : len(spacing)] = np.diag(spacing[::-1])
    if dimensions == 4:
        steps[3, 3] = image.geometry.time_step or 1
    lengths = np.linalg.norm(steps, axis=1)
    stored.SetSpacing(lengths.tolist())
    stored.SetDirection((steps.T / lengths).ravel().tolist())
    stored.SetOrigin(origin.tolist())
    stored.SetMetaData(_RECORD_KEY, " ".join(image.provenance.history.record().split())[:400])
    with under_their_names(target.names, target.files) as path:
        itk.WriteImage(stored, str(path), imageIO="MetaImageIO")
    if image.geometry.affine is None and dimensions > 2:
        return ["its orientation is unknown, and MetaImage has no way to say so"]
    return []
