"""What the histogram methods share: their range, their mask and their bins."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Levels, as_image, color_axis, map_planes, without_alpha
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.kinds import Integer, Interval, Selection

HistogramRange = Annotated[
    tuple[float, float] | None,
    Interval(
        "The values low,high that the histogram and the result span. "
        "Default: 0,255 for 8 bits, else the input's minimum and maximum."
    ),
]
Counted = Annotated[
    ArrayLike | None,
    Selection("Count only the pixels where this is true. All pixels are still mapped."),
]
Bins = Annotated[int, Integer("Histogram bins for images with more levels than this.", 2, 4096)]


def map_counted(
    enhance: Callable[[np.ndarray, np.ndarray, Levels], np.ndarray],
    image: ArrayLike,
    mask: ArrayLike | None,
    value_range: tuple[float, float] | None,
    color: str,
    channel_axis: int | Literal["auto"] | None,
) -> np.ndarray:
    """Call ``enhance(plane, counted, levels)`` for each plane that has something to count."""
    image = as_image(image)
    levels = Levels.of(without_alpha(image, channel_axis), value_range)

    def enhance_if_counted(plane: np.ndarray, counted: np.ndarray) -> np.ndarray:
        return enhance(plane, counted, levels) if levels.count > 1 and counted.any() else plane

    return map_planes(
        enhance_if_counted, image, as_mask(mask, image, channel_axis),
        color=color, channel_axis=channel_axis, value_range=value_range,
    )  # fmt: skip


def by_table(
    transfer: Callable[[np.ndarray], np.ndarray],
) -> Callable[[np.ndarray, np.ndarray, Levels], np.ndarray]:
    """For `map_counted`: `transfer` turns a histogram into the new position of each level."""

    def enhance(plane: np.ndarray, counted: np.ndarray, levels: Levels) -> np.ndarray:
        indices = levels.index(plane)
        histogram = levels.histogram(indices if counted.all() else indices[counted])
        return levels.value(transfer(histogram)).take(indices)

    return enhance


def bin_edges(levels: int, bins: int) -> np.ndarray:
    """Bin b holds the levels from ``edges[b]`` up to ``edges[b + 1]``. None is empty."""
    bins = min(bins, levels)
    return -(-np.arange(bins + 1) * levels // bins)


def as_mask(
    mask: ArrayLike | None, image: np.ndarray, channel_axis: int | Literal["auto"] | None
) -> np.ndarray:
    """Booleans in the shape of `image` without its colours."""
    axis = color_axis(image, channel_axis)
    shape = tuple(size for index, size in enumerate(image.shape) if index != axis)
    if mask is None:
        return np.broadcast_to(True, shape)
    array = np.asarray(mask)
    if array.dtype.kind not in "buif":
        raise InputError(f"mask has dtype {array.dtype}, and must be boolean or numeric.")
    if array.shape not in (shape, shape[-2:]):
        allowed = " or ".join(map(str, dict.fromkeys((shape, shape[-2:]))))
        raise InputError(f"mask has shape {array.shape}, and must have shape {allowed}.")
    if not array.any():
        raise InputError("mask is false everywhere, and must select at least one pixel.")
    return np.broadcast_to(array != 0, shape)
