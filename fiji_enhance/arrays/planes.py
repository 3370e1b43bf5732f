"""Apply a function of one grey plane to an array with slices, colour and alpha."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from fiji_enhance.arrays.color import enhance_color, value_of
from fiji_enhance.arrays.rounding import round_and_clip
from fiji_enhance.arrays.threads import parallel_map
from fiji_enhance.errors import InputError
from fiji_enhance.limits import check_pixel_count


def color_axis(image: np.ndarray, channel_axis: int | Literal["auto"] | None) -> int | None:
    """The axis of `image` that holds R, G, B and perhaps alpha, if any does."""
    if channel_axis is None:
        return None
    if channel_axis == "auto":
        return image.ndim - 1 if image.ndim >= 3 and image.shape[-1] in (3, 4) else None
    if not (
        image.ndim >= 3
        and -image.ndim <= channel_axis < image.ndim
        and image.shape[channel_axis] in (3, 4)
    ):
        raise InputError(
            f"channel_axis={channel_axis} must name an axis of length 3 or 4 beside two more "
            f"axes, but the shape is {image.shape}. Use None for an image without colour."
        )
    return channel_axis % image.ndim


def without_alpha(image: np.ndarray, channel_axis: int | Literal["auto"] | None) -> np.ndarray:
    axis = color_axis(image, channel_axis)
    return image if axis is None else np.moveaxis(image, axis, -1)[..., :3]


def value_planes(image: np.ndarray, channel_axis: int | Literal["auto"] | None) -> np.ndarray:
    """`image` without colour: V in place of R, G and B."""
    axis = color_axis(image, channel_axis)
    return image if axis is None else value_of(np.moveaxis(image, axis, -1))


def map_planes(
    enhance: Callable[..., np.ndarray],
    image: np.ndarray,
    *companions: np.ndarray,
    color: str = "value",
    channel_axis: int | Literal["auto"] | None = "auto",
    volume: bool = False,
    value_range: tuple[float, float] | None = None,
) -> np.ndarray:
    """Call ``enhance(plane, *companion_planes)`` for each grey plane, on all cores.

    `enhance` gets contiguous arrays in native byte order (3-D ones with `volume`), and leaves
    them unchanged. Its result, of any dtype, is rounded and clipped to the dtype of `image`.

    A companion has the same slice axes as `image`. If it also has as many dimensions as a colour
    `image`, it is made grey in the same way.
    """
    axis = color_axis(image, channel_axis)
    result = np.empty(image.shape, image.dtype)
    source, target, *others = (
        np.moveaxis(array, axis, -1) if axis is not None and array.ndim == image.ndim else array
        for array in (image, result, *companions)
    )
    gray_shape = source.shape if axis is None else source.shape[:-1]
    dimensions = 3 if volume else 2
    if len(gray_shape) < dimensions:
        raise InputError(
            f"volume needs a stack, but the image of shape {image.shape} is a single "
            + ("plane." if axis is None else "colour plane (channel_axis=None makes it a stack).")
        )
    check_pixel_count(math.prod(gray_shape[-dimensions:]), "The volume" if volume else "One plane")

    def enhance_gray(*planes: np.ndarray) -> np.ndarray:
        native = [np.ascontiguousarray(plane, plane.dtype.newbyteorder("=")) for plane in planes]
        return round_and_clip(enhance(*native), native[0].dtype, value_range)

    def enhance_slice(index: tuple[int, ...]) -> None:
        planes = [array[index] for array in (source, *others)]
        if axis is None:
            target[index] = enhance_gray(*planes)
            return
        enhance_color(
            lambda gray: enhance_gray(*(gray(p) if p.ndim > dimensions else p for p in planes)),
            planes[0][..., :3],
            color,
            value_range,
            out=target[index][..., :3],
        )
        target[index][..., 3:] = planes[0][..., 3:]

    parallel_map(enhance_slice, list(np.ndindex(gray_shape[:-dimensions])))
    return result
