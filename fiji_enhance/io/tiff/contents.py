"""Find the images in a TIFF file, and name their axes. No page is dropped without a note."""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, PLANARCONFIG

from fiji_enhance._runtime.limits import check_pixel_count
from fiji_enhance.arrays.axes import axes_for
from fiji_enhance.errors import InputError
from fiji_enhance.io.source import Source

GRAY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_CUT_SHORT = "It is cut short or damaged: some of its planes are missing."
_IGNORE_DESCRIPTION: dict[str, Any] = {"is_shaped": False, "is_ome": False, "is_imagej": False}
# tifffile's letters for axes.
_LIKE_CHANNELS = "EHPL"  # wavelength, lifetime, phase and exposure
_UNNAMED = "QI"
_THUMBNAIL_SHARE = 1 / 16


@dataclass(frozen=True)
class SeriesPart:
    """One image of a TIFF file: one of tifffile's series, or a part of one."""

    options: dict[str, Any]
    """The keyword arguments for ``tifffile.TiffFile``."""
    series: int
    axes: str
    """A letter for each axis of the series, and "." for one that separates images."""
    fixed: dict[int, int] = field(default_factory=dict)
    """This image's index along each "." axis, by that axis's position in `axes`."""
    notes: tuple[str, ...] = ()


def find(path: Path, format: str) -> list[Source]:
    """Return a source for each image in the file."""
    with tifffile.TiffFile(path) as tiff:
        check_pixel_count(tiff.pages.first.imagelength * tiff.pages.first.imagewidth)
        options = {} if _describes_its_pages(tiff) else _IGNORE_DESCRIPTION
        layouts = [] if options else _images_in(tiff, options)
    if options:
        with tifffile.TiffFile(path, **options) as tiff:
            layouts = _images_in(tiff, options)
    if len(layouts) == 1:
        return [Source((path,), format, layouts[0])]
    return [Source((path,), format, layout, number) for number, layout in enumerate(layouts, 1)]


def _describes_its_pages(tiff: tifffile.TiffFile) -> bool:
    """Tell whether the file's description can be trusted.

    It cannot if it leaves pages out, or if it calls each plane an image, as tifffile does when it
    appends.
    """
    if not tiff.series:
        raise InputError(_CUT_SHORT)
    series = tiff.series
    kind = series[0].kind
    if kind == "shaped" and len(series) > 1 and all(len(each) == 1 for each in series):
        return False
    described = sum(len(each) for each in series)
    if kind not in ("shaped", "ome", "imagej") or described >= len(tiff.pages):
        return True
    return described >= sum(not page.aspage().is_reduced for page in tiff.pages)


def _images_in(tiff: tifffile.TiffFile, options: dict[str, Any]) -> list[SeriesPart]:
    """List the images of an open file. Thumbnails and a pyramid's lower levels are left out."""
    here = {index: each for index, each in enumerate(tiff.series) if _is_in_this_file(each, tiff)}
    images = {index: each for index, each in here.items() if not each.keyframe.is_reduced} or here
    if not images:
        raise InputError("Its pixels are in other files, which it only names.")
    largest = max((each.keyframe for each in images.values()), key=lambda page: page.size)
    small = [level.keyframe for each in images.values() for level in each.levels[1:]]
    for index in list(images):
        if _is_thumbnail(images[index], largest):
            small.append(images.pop(index).keyframe)
    notes = tuple(
        f"its smaller picture of {page.imagewidth} x {page.imagelength} pixels is left out"
        for page in small
        if not page.is_reduced
    )
    layouts = []
    for index, series in images.items():
        _check_whole(tiff, series)
        axes, assumed = _axes(tiff, series)
        apart = [place for place, axis in enumerate(axes) if axis == "."]
        for position in product(*(range(series.shape[place]) for place in apart)):
            fixed = dict(zip(apart, position, strict=True))
            layouts.append(SeriesPart(options, index, axes, fixed, notes + assumed))
    return layouts


def _is_in_this_file(series: tifffile.TiffPageSeries, tiff: tifffile.TiffFile) -> bool:
    """Tell whether a series' pages are in this file, and raise if only some of them are.

    The files of Micro-Manager describe their siblings too.
    """
    if series.kind != "ome" and not series.is_multifile:
        return True
    own = {page.parent is tiff for page in series if page is not None}
    if len(own) > 1:
        raise InputError(
            "It is spread over several files. Save it as one, for example with Fiji's "
            "Bio-Formats importer."
        )
    return own == {True}


def _is_thumbnail(series: tifffile.TiffPageSeries, largest: tifffile.TiffPage) -> bool:
    """Tell whether a series is one page of at most 8 bits, and far smaller than `largest`."""
    page = series.keyframe
    share = page.imagelength * page.imagewidth / (largest.imagelength * largest.imagewidth)
    return len(series) == 1 and page.bitspersample <= 8 and share <= _THUMBNAIL_SHARE


def _axes(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> tuple[str, tuple[str, ...]]:
    """Return the series' axes as `SeriesPart.axes` spells them, and notes on what was assumed."""
    page = series.keyframe
    axes = series.axes
    notes = []
    samples = page.samplesperpixel
    alpha = any(page.extrasamples)
    if page.photometric in GRAY:
        colored = samples == 2 and alpha
    else:
        colored = not page.extrasamples or (alpha and samples == 4)
    # Unless told otherwise, tifffile stores three or four grey planes as colours.
    if (
        series.kind == "shaped"
        and page.photometric == PHOTOMETRIC.RGB
        and page.planarconfig == PLANARCONFIG.SEPARATE
        and "axes" not in (tiff.shaped_metadata or [{}])[0]
    ):
        colored = samples == 3 and page.dtype == np.uint8
        axes = axes if colored else axes.replace("S", "Q")
        taken = "colours" if colored else "grey"
        notes.append(f"its {samples} planes may be colours or grey, and are taken for {taken}")
    if colored and alpha:
        notes.append("its alpha channel passes through unchanged")
    if not colored:
        axes = axes.replace("S", "C")
    if "X" not in axes or "Y" not in axes:
        raise InputError(f"Its axes are {series.axes}, and must include X and Y.")
    leading = [axis for axis in axes if axis not in "YXS"]
    if set(leading) <= set(_UNNAMED) and len(leading) <= 3:
        free = list(axes_for((0,) * (len(leading) + 2), False)[:-2])
    else:
        free = [axis for axis in "ZT" if axis not in axes]
    ours = ""
    for axis in axes:
        if axis in _LIKE_CHANNELS and "C" not in axes:
            axis = "C"
        elif axis in _UNNAMED and free:
            axis = free.pop(0)
        ours += axis if axis in "TZCYXS" and axis not in ours else "."
    return ours, tuple(notes)


def _check_whole(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> None:
    """Refuse a file whose chain of pages is broken, or whose pixels lie beyond its end."""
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
