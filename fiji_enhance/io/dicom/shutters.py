"""Find the pixels that a display shutter hides, such as the frame around a collimated field."""

from collections.abc import Iterable

import numpy as np
from pydicom import Dataset

from fiji_enhance.image import Image
from fiji_enhance.io.dicom import headers

Shutter = tuple[tuple[str, tuple[float, ...]], ...]
"""Shapes with their numbers, in rows and columns from 1. A pixel shows if it is within all."""
_GROUP = "FrameDisplayShutterSequence"
_NUMBERS = {
    "RECTANGULAR": (
        "ShutterUpperHorizontalEdge",
        "ShutterLowerHorizontalEdge",
        "ShutterLeftVerticalEdge",
        "ShutterRightVerticalEdge",
    ),
    "CIRCULAR": ("CenterOfCircularShutter", "RadiusOfCircularShutter"),
    "POLYGONAL": ("VerticesOfThePolygonalShutter",),
}
_NOT_APPLIED = "its shutter is not applied, as {}, so the pixels behind it count"
_DIFFERENT = "its frames have different shutters, so only what all of them hide is left out"


def shutter_of(dataset: Dataset, frame: int) -> Shutter:
    """Read a frame's shutter, which is empty if it has none."""

    def numbers(shape: str) -> tuple[float, ...]:
        keywords = _NUMBERS.get(shape, ())
        return tuple(n for key in keywords for n in headers.numbers(dataset, key, _GROUP, frame))

    shapes = headers.value_of(dataset, "ShutterShape", _GROUP, frame) or []
    names = map(str.upper, [shapes] if isinstance(shapes, str) else shapes)
    return tuple((name, numbers(name)) for name in names)


def with_shutter(image: Image, shutters: Iterable[Shutter]) -> Image:
    """Mark the pixels that the shutters of all frames hide, or note why that cannot be done."""
    distinct = set(shutters)
    if distinct == {()}:
        return image
    if image.channel_axis is not None:
        return image.with_note(_NOT_APPLIED.format("the image is in colour"))
    hidden = np.ones(image.plane_shape, bool)
    for shutter in distinct:
        shown = np.ones(image.plane_shape, bool)
        for shape, numbers in shutter:
            shown &= _inside(shape, numbers, *image.plane_shape)
        if not shown.any():
            return image.with_note(_NOT_APPLIED.format("it is a bitmap or has no valid outline"))
        hidden &= ~shown
    if len(distinct) > 1:
        image = image.with_note(_DIFFERENT)
    return image.with_intensity(shutter=hidden) if hidden.any() else image


def _inside(shape: str, numbers: tuple[float, ...], height: int, width: int) -> np.ndarray:
    """Select the pixels within a shape or on its edge. An unknown or damaged shape holds none."""
    rows, columns = np.arange(1, height + 1)[:, np.newaxis], np.arange(1, width + 1)
    if shape == "RECTANGULAR" and len(numbers) == 4:
        top, bottom, left, right = numbers
        return ((top <= rows) & (rows <= bottom)) & ((left <= columns) & (columns <= right))
    if shape == "CIRCULAR" and len(numbers) == 3 and numbers[2] > 0:
        row, column, radius = numbers
        return np.asarray((columns - column) ** 2 <= radius**2 - (rows - row) ** 2)
    if shape == "POLYGONAL" and len(numbers) >= 6 and len(numbers) % 2 == 0:
        return _in_polygon(np.reshape(numbers, (-1, 2)), rows, columns)
    return np.zeros((height, width), bool)


def _in_polygon(vertices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Select the pixels that lie on an edge, or have an odd number of edges to their left."""
    inside, on_edge = np.zeros((2, rows.size, columns.size), bool)
    for start, end in zip(vertices, np.roll(vertices, 1, axis=0), strict=True):
        (top, top_x), (bottom, bottom_x) = sorted([tuple(start), tuple(end)])
        met = np.flatnonzero((top <= rows) & (rows <= bottom))
        if top == bottom:
            on_edge[met] |= (top_x <= columns) & (columns <= bottom_x)
            continue
        crossings = top_x + (rows[met] - top) * (bottom_x - top_x) / (bottom - top)
        on_edge[met] |= columns == crossings
        inside[met] ^= (columns > crossings) & (rows[met] < bottom)
    return np.asarray(inside | on_edge)
