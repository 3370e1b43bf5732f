"""Feed an operator a few planes at a time, minding a file's padding and stored bits."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fiji_enhance.arrays import as_image, extremes, to_8_bits, value_planes, without_alpha
from fiji_enhance.catalog import Operator
from fiji_enhance.errors import InputError
from fiji_enhance.io.image import Image, Range

# Enough for several cores, and the same for a stack of any length.
_PIXELS_AT_A_TIME = 2**21


def enhanced_planes(
    operator: Operator, image: Image, mask: Image | None, arguments: dict[str, Any]
) -> Iterator[np.ndarray]:
    masks = None if mask is None else _mask_planes(operator, image, mask)
    if arguments.get("volume"):
        whole_mask = None if masks is None else image.with_z_last(np.stack(list(masks)))
        result = _enhance(operator, image, image.with_z_last(image.pixels), whole_mask, arguments)
        yield from result.swapaxes(*image.z_and_last_axis).reshape(-1, *image.plane_shape)
        return
    planes, size = image.planes(), max(1, _PIXELS_AT_A_TIME // math.prod(image.plane_shape[:2]))
    while group := list(itertools.islice(planes, size)):
        beside = None if masks is None else np.stack(list(itertools.islice(masks, len(group))))
        yield from _enhance(operator, image, np.stack(group), beside, arguments)


def whole_range(image: Image) -> Range | None:
    """Without padding and alpha."""

    def values(plane: np.ndarray) -> np.ndarray:
        padded = _is_padding(as_image(plane), image.padding)
        return without_alpha(plane, image.channel_axis) if padded is None else plane[~padded]

    return extremes(map(values, image.planes()))


def _mask_planes(operator: Operator, image: Image, mask: Image) -> Iterator[np.ndarray]:
    """One for each plane of `image`."""
    compared = 2 if operator.counts_pixels else 3  # a mask of the pixels to count has no colour
    fits = mask.plane_shape[:compared] == image.plane_shape[:compared]
    if not fits or mask.plane_count not in (1, image.plane_count):
        raise InputError(
            f"The mask has shape {mask.shape}, and must have the image's, {image.shape}, "
            "or that of one of its planes."
        )
    planes = mask.planes()
    if mask.plane_count == 1:
        planes = itertools.repeat(next(planes), image.plane_count)
    if operator.counts_pixels:
        return (value_planes(plane, mask.channel_axis) != 0 for plane in planes)
    return planes


def _enhance(
    operator: Operator,
    image: Image,
    pixels: np.ndarray,
    mask: np.ndarray | None,
    arguments: dict[str, Any],
) -> np.ndarray:
    padded, guided = _is_padding(pixels, image.padding), operator.family == "guided"
    if operator.counts_pixels and padded is not None:
        mask = ~padded if mask is None else mask & ~padded
    if operator.counts_pixels and mask is not None and not mask.any():
        return to_8_bits(pixels, arguments["value_range"], image.channel_axis) if guided else pixels
    result = operator.function(pixels, **arguments, **({} if mask is None else {"mask": mask}))
    if guided:
        return result
    if image.limits is not None:
        np.clip(result, *image.limits, out=result)
    if image.padding is not None and padded is not None:
        # What lands on a padding value would vanish, so it moves to the nearest other one.
        low, high = image.padding
        landed = (result >= low) & (result <= high) & ~padded
        result[landed] = np.where(pixels[landed] > high, high + 1, low - 1)
        result[padded] = pixels[padded]
    return result


def _is_padding(pixels: np.ndarray, padding: Range | None) -> np.ndarray | None:
    return None if padding is None else (pixels >= padding[0]) & (pixels <= padding[1])
