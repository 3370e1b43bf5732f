"""TIFF, plane by plane: plain, ImageJ hyperstacks, OME and BigTIFF."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, axes_for
from fiji_enhance.io import appearance, tiff_metadata
from fiji_enhance.limits import check_pixel_count

_CUT_SHORT = "It is cut short or damaged: some of its planes are missing."
_GRAY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)

# tifffile logs damage and carries on. `_check_whole` makes an error of it instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_image(paths: tuple[Path, ...], format: str) -> Image:
    (path,) = paths
    with _only_series(path) as (tiff, series):
        page = series.keyframe
        _check_whole(tiff, series)
        colored = page.photometric not in _GRAY or (page.samplesperpixel == 2 and _has_alpha(page))
        sizes = dict(zip(series.axes, series.shape, strict=True))
        leading = [
            (axis, size)
            for axis, size in zip(series.axes, series.shape, strict=True)
            if axis not in "YXS"
        ]
        if sizes.get("S", 1) > 1 and not colored:
            leading.append(("C", sizes["S"]))
        axes = "".join(axis for axis, _ in leading)
        if not set(axes) <= set("TZC") or len(set(axes)) < len(axes):
            axes = axes_for((0,) * (len(axes) + 2), False)[:-2]
        fields = tiff_metadata.read_fields(tiff, page, "Z" in axes)
        as_seen = _appearance(page, tiff.is_imagej, fields["metadata"])
        orientation = page.tags.valueof("Orientation", 1)
        probe = as_seen(np.zeros((1, 1, page.samplesperpixel)[: 2 + colored], page.dtype))

    def planes() -> Iterator[np.ndarray]:
        for stored in _stored_planes(path):
            for plane in [stored] if colored else np.moveaxis(stored, -1, 0):
                yield appearance.upright(as_seen(plane), orientation)

    size = (page.imagelength, page.imagewidth)
    if appearance.is_turned(orientation):
        size, spacing = size[::-1], fields["spacing"]
        fields["spacing"] = spacing and (*spacing[:-2], spacing[-1], spacing[-2])
    shape = (*(size for _, size in leading), *size, *probe.shape[2:])
    image = Image(shape, probe.dtype, axes + "YXS"[: probe.ndim], planes, format, **fields)
    # Those two are in stored values, which `as_seen` has inverted.
    return replace(image, rescale=None, window=None) if image.metadata.get("inverted") else image


@contextmanager
def _only_series(path: Path) -> Iterator[tuple[tifffile.TiffFile, tifffile.TiffPageSeries]]:
    # A stack that tifffile wrote plane by plane calls each plane an image. Then ignore its word.
    attempts: list[dict[str, Any]] = [{}, {"is_shaped": False}]
    for options in attempts:
        with tifffile.TiffFile(path, **options) as tiff:
            check_pixel_count(tiff.pages.first.imagelength * tiff.pages.first.imagewidth)
            images = [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series
            if len(images) == 1 and not images[0].is_multifile:
                yield tiff, images[0]
                return
    what = (
        f"holds {len(images)} separate images"
        if len(images) > 1
        else "is spread over several files"
    )
    raise InputError(
        f"It {what}. Save each image as one file, for example with Fiji's Bio-Formats importer."
    )


def _check_whole(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> None:
    file = tiff.filehandle
    file.seek(tiff.pages.next_page_offset or 0)
    link = file.read(tiff.tiff.offsetsize)
    promised = (tiff.imagej_metadata or {}).get("images", 1) if tiff.is_imagej else 1
    if (
        any(link)
        or len(link) < tiff.tiff.offsetsize
        or series.size < promised * series.keyframe.imagelength * series.keyframe.imagewidth
    ):
        raise InputError(_CUT_SHORT)
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > file.size:
            raise InputError(_CUT_SHORT)
        return
    for page in series:
        if (
            page is None
            or max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file.size
        ):
            raise InputError(_CUT_SHORT)


def _has_alpha(page: tifffile.TiffPage) -> bool:
    return any(page.extrasamples)


def _appearance(
    page: tifffile.TiffPage, from_imagej: bool, metadata: dict[str, object]
) -> Callable[[np.ndarray], np.ndarray]:
    """How to turn a stored plane into what is seen. Notes in `metadata` how to go back."""
    photometric, samples = page.photometric, page.samplesperpixel
    if photometric == PHOTOMETRIC.SEPARATED and samples == 4:
        metadata["icc_profile"] = None
        return appearance.cmyk_as_rgb
    jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)  # whose decoder gives RGB
    if samples in (3, 4) and (
        photometric == PHOTOMETRIC.RGB or (photometric == PHOTOMETRIC.YCBCR and jpeg)
    ):
        return lambda plane: plane
    if photometric not in _GRAY:
        name = getattr(photometric, "name", photometric)
        raise InputError(f"Its colour space is {name} with {samples} samples. Save it as RGB.")
    invert = photometric == PHOTOMETRIC.MINISWHITE
    if (colormap := page.colormap) is not None:
        palette = appearance.palette_in_8_bits(colormap.T)
        # A smooth table from ImageJ is a way to look at intensities, not a list of colours.
        smooth = abs(np.diff(palette.astype(int), axis=0)).mean() < 8
        if photometric == PHOTOMETRIC.PALETTE and not (from_imagej and smooth):
            return lambda plane: palette[plane.astype(np.intp)]
        if page.dtype == np.uint8 and (np.arange(256)[::-1] == palette.T).all():
            invert = True  # ImageJ's inverting LUT
        else:
            metadata["colormap"] = colormap
    metadata["inverted"] = invert
    bits = page.bitspersample

    def gray_as_seen(plane: np.ndarray) -> np.ndarray:
        if plane.ndim == 3:
            return np.stack([*[gray_as_seen(plane[..., 0])] * 3, plane[..., 1]], axis=-1)
        if bits < 8:
            plane = (plane.astype(np.uint16) * 255 // (2**bits - 1)).astype(np.uint8)
        if plane.dtype == np.float16:
            plane = plane.astype(np.float32)
        return appearance.inverted(plane) if invert else plane

    return gray_as_seen


def _stored_planes(path: Path) -> Iterator[np.ndarray]:
    """Each of shape (y, x, samples)."""
    with _only_series(path) as (tiff, series):
        page = series.keyframe
        if series.dataoffset is None:
            pages = (each.asarray() for each in series if each is not None)
        else:  # ImageJ lists only the first page of a very large stack
            tiff.filehandle.seek(series.dataoffset)
            dtype = np.dtype(page.dtype).newbyteorder(tiff.byteorder)
            pages = (
                tiff.filehandle.read_array(dtype, page.size)
                for _ in range(series.size // page.size)
            )
        separate, depth, height, width, together = page.shaped
        for pixels in pages:
            samples_last = np.moveaxis(pixels.reshape(page.shaped), 0, -1)
            yield from samples_last.reshape(depth, height, width, math.prod((separate, together)))


def check(image: Image, format: str) -> None:
    """TIFF holds every image."""


def write(image: Image, files: list[Path], format: str, record: str) -> None:
    options, planes = tiff_metadata.write_options(image, record), image.planes()
    options["photometric"] = "minisblack" if image.channel_axis is None else "rgb"
    if image.plane_shape[2:] == (4,):
        options["extrasamples"] = ["unassalpha"]
    elif image.metadata.get("inverted") and image.format == format:
        options["photometric"], planes = "miniswhite", map(appearance.inverted, planes)
    elif "colormap" in image.metadata and options.get("imagej"):
        options["colormap"] = image.metadata["colormap"]
        options["photometric"] = "palette" if image.dtype == np.uint8 else "minisblack"
    tifffile.imwrite(files[0], planes, shape=image.shape, dtype=image.dtype, **options)
