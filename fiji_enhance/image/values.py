"""Between pixels and the real values that they stand for, and which pixels are outside."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fiji_enhance.arrays import Stack, extremes, limits_of, round_and_clip, to_8_bits
from fiji_enhance.image.facts import Range, Rescale
from fiji_enhance.image.model import Image

_IDENTITY = (0.0, 1.0)


def pixel_range(real: Range, rescale: Rescale | None) -> Range:
    offset, slope = rescale or _IDENTITY
    low, high = sorted((value - offset) / slope for value in real)
    return low, high


def real_range(pixels: Range, rescale: Rescale | None) -> Range:
    offset, slope = rescale or _IDENTITY
    low, high = sorted(offset + slope * value for value in pixels)
    return low, high


def is_padding(pixels: np.ndarray, padding: Range | None) -> np.ndarray | None:
    return None if padding is None else (pixels >= padding[0]) & (pixels <= padding[1])


def inside_values(image: Image) -> Iterator[np.ndarray]:
    """Of each plane: the values without padding, NaN, masked pixels and alpha."""
    for plane in image.planes():
        values = Stack.of(plane, image.channel_axis).inside_values()
        padded = is_padding(values, image.intensity.padding)
        yield values if padded is None else values[~padded]


def whole_range(image: Image) -> Range | None:
    return extremes(inside_values(image))


def on_one_scale(image: Image) -> Image:
    """Where each plane has its own rescale: the real values, with NaN for padding."""
    if (rescales := image.intensity.plane_rescales) is None:
        return image
    dtype = np.result_type(image.dtype, np.float32)

    def planes() -> Iterator[np.ndarray]:
        for plane, (offset, slope) in zip(image.planes(), rescales, strict=True):
            real = (offset + slope * plane.astype(np.float64)).astype(dtype)
            padded = is_padding(plane, image.intensity.padding)
            yield real if padded is None else np.where(padded, dtype.type(np.nan), real)

    limits = None
    if stored := image.intensity.limits:
        ends = [end for each in rescales for end in real_range(stored, each)]
        limits = min(ends), max(ends)
    real = replace(image, dtype=dtype, planes=planes)
    return real.with_intensity(plane_rescales=None, padding=None, limits=limits)


def on_scale_of(image: Image, other: Image, dtype: np.dtype | None = None) -> Image:
    """The same real values as pixels of `other`, by default in its dtype. Padding stays."""
    target, dtype = other.rescale or _IDENTITY, dtype or other.dtype
    offset, slope = image.rescale or _IDENTITY
    if (offset, slope) == target:
        return image

    def planes() -> Iterator[np.ndarray]:
        for plane in image.planes():
            real = offset + slope * plane.astype(np.float64)
            moved = round_and_clip((real - target[0]) / target[1], dtype)
            padded = is_padding(plane, image.intensity.padding)
            yield moved if padded is None else np.where(padded, plane, moved)

    moved = replace(image, dtype=dtype, planes=planes, rescale=other.rescale, window=None)
    return moved.with_intensity(limits=None)


def can_hold(image: Image, real: float) -> bool:
    low, high = real_range(image.intensity.limits or limits_of(image.dtype, None), image.rescale)
    return low <= real <= high


def in_8_bits(image: Image, window: Range | None) -> Image:
    """uint8 as it is. Otherwise `window`, in pixel values, becomes 0..255."""
    if image.dtype == np.uint8:
        return image
    return image.as_8_bits(
        lambda: (to_8_bits(plane, window, image.channel_axis) for plane in image.planes())
    )


def outside_of(image: Image) -> np.ndarray | None:
    """In the image's shape: padding, NaN and masked pixels."""
    pixels = np.ma.getdata(image.pixels)
    outside = np.ma.getmaskarray(image.pixels)
    if pixels.dtype.kind == "f":
        outside = outside | np.isnan(pixels)
    if (padded := is_padding(pixels, image.intensity.padding)) is not None:
        outside = outside | padded
    return outside if outside.any() else None


def measurable(image: Image, outside: np.ndarray | None) -> np.ndarray:
    """The pixels as metrics take them."""
    pixels = on_one_scale(image).pixels
    return pixels if outside is None else np.ma.MaskedArray(pixels, outside)


def in_real_values(image: Image) -> Image:
    """For a format without a rescale: in the narrowest dtype that holds them."""
    image = on_one_scale(image)
    if image.rescale is None:
        return image
    dtype = np.result_type(image.dtype, np.float32)
    if image.dtype.kind in "iu" and all(term % 1 == 0 for term in image.rescale):
        low, high = real_range(
            image.intensity.limits or limits_of(image.dtype, None), image.rescale
        )
        fitting = (
            each
            for each in (np.int16, np.int32)
            if np.iinfo(each).min <= low and high <= np.iinfo(each).max
        )
        dtype = np.dtype(next(fitting, np.float64))
    plain = image.with_intensity(padding=None)
    return on_scale_of(plain, replace(plain, rescale=None), dtype)
