"""Between pixels and the real values that they stand for, and which pixels are outside."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance._runtime.threads import bands
from fiji_enhance.arrays import Stack, extremes, limits_of, round_and_clip
from fiji_enhance.image.facts import IDENTITY, Range
from fiji_enhance.image.facts import pixel_range as pixel_range
from fiji_enhance.image.facts import real_range as real_range
from fiji_enhance.image.model import Image


def is_padding(pixels: np.ndarray, padding: Range | None) -> np.ndarray | None:
    return None if padding is None else (pixels >= padding[0]) & (pixels <= padding[1])


def is_hidden(planes: np.ndarray, image: Image) -> np.ndarray | None:
    """Select the pixels of one or more of its planes that are padding or lie behind a shutter."""
    padded = is_padding(planes, image.intensity.padding)
    if (shutter := image.intensity.shutter) is None:
        return padded
    return np.broadcast_to(shutter, planes.shape) if padded is None else padded | shutter


def with_checked_limits(image: Image) -> Image:
    """Take the limits that the header states, unless pixels lie beyond them and would be cut."""
    if (stated := image.intensity.stated_limits) is None:
        return image
    image = image._with_intensity(stated_limits=None)
    if all(stated[0] <= plane.min() and plane.max() <= stated[1] for plane in image.planes()):
        return image._with_intensity(limits=stated)
    note(["its values exceed the significant bits that its header states, so those are ignored"])
    return image


def nearest_pixel_range(real: Range, image: Image) -> Range:
    """As `pixel_range`, but an end that misses a pixel value only by rounding is that value."""
    low, high = pixel_range(real, image.rescale)
    if image.rescale is None:
        return low, high

    def snapped(end: float) -> float:
        with np.errstate(over="ignore"):
            nearest = float(image.dtype.type(end) if image.dtype.kind == "f" else np.rint(end))
        return nearest if math.isclose(nearest, end, rel_tol=1e-11, abs_tol=1e-11) else end

    return snapped(low), snapped(high)


def shortest_real_range(pixels: Range, image: Image) -> Range:
    """With no more digits than it takes for `nearest_pixel_range` to give `pixels` back."""
    low, high = map(float, real_range(pixels, image.rescale))
    short = float(f"{low:.12g}"), float(f"{high:.12g}")
    return short if nearest_pixel_range(short, image) == tuple(pixels) else (low, high)


def inside_of(plane: np.ndarray, image: Image) -> np.ndarray:
    """The values of one of its planes without hidden pixels, NaN, masked pixels and alpha."""
    if image.intensity.shutter is not None:
        plane = np.ma.MaskedArray(plane, image.intensity.shutter)
    values = Stack.of(plane, image.channel_axis).inside_values()
    padded = is_padding(values, image.intensity.padding)
    return values if padded is None else values[~padded]


def inside_values(image: Image) -> Iterator[np.ndarray]:
    return (inside_of(plane, image) for plane in image.planes())


def whole_range(image: Image) -> Range | None:
    return extremes(inside_values(image))


@dataclass(frozen=True)
class Extremes:
    """The least and the largest inside value. None where there are no two different ones."""

    whole: Range | None
    of_channels: list[Range | None]

    @classmethod
    def of(cls, image: Image) -> "Extremes":
        ends = ends_by_channel(image)
        return cls.among(ends, [end for each in ends for end in each])

    @classmethod
    def among(cls, by_channel: list[list[float]], every: list[float]) -> "Extremes":
        return cls(extremes([np.array(every)]), [extremes([np.array(each)]) for each in by_channel])


def ends_by_channel(image: Image) -> list[list[float]]:
    """The least and the largest inside value of each plane that has any."""
    ends: list[list[float]] = [[] for _ in range(image.channel_count)]
    for index, inside in enumerate(inside_values(image)):
        if inside.size:
            ends[image._channel_of(index)] += inside.min().item(), inside.max().item()
    return ends


def on_one_scale(image: Image) -> Image:
    """Where each plane has its own rescale: the real values, with NaN for padding.

    If higher real values are shown darker, it holds their negatives, under a slope of -1.
    """
    if (rescales := image.intensity.plane_rescales) is None:
        return image
    dtype = np.result_type(image.dtype, np.float32)
    if is_negated := all(slope < 0 for _, slope in rescales):
        rescales = tuple((-offset, -slope) for offset, slope in rescales)

    def planes() -> Iterator[np.ndarray]:
        for plane, (offset, slope) in zip(image.planes(), rescales, strict=True):
            real = (offset + slope * plane.astype(np.float64)).astype(dtype)
            padded = is_padding(plane, image.intensity.padding)
            yield real if padded is None else np.where(padded, dtype.type(np.nan), real)

    limits = None
    if stored := image.intensity.limits:
        ends = [end for each in rescales for end in real_range(stored, each)]
        limits = min(ends), max(ends)
    real = replace(image, dtype=dtype, planes=planes, rescale=(0.0, -1.0) if is_negated else None)
    return real._with_intensity(
        plane_rescales=None, padding=None, limits=limits, stated_limits=None
    )


def on_scale_of(image: Image, other: Image, dtype: np.dtype | None = None) -> Image:
    """The same real values as pixels of `other`, by default in its dtype. Padding stays."""
    target, dtype = other.rescale or IDENTITY, dtype or other.dtype
    offset, slope = image.rescale or IDENTITY
    if (offset, slope) == target:
        return image

    def planes() -> Iterator[np.ndarray]:
        for plane in image.planes():
            moved = np.empty_like(plane, dtype)
            for rows in bands(len(plane), plane[0].size):  # as float64 of it all would be large
                real = offset + slope * plane[rows].astype(np.float64)
                moved[rows] = round_and_clip((real - target[0]) / target[1], dtype)
            padded = is_padding(plane, image.intensity.padding)
            yield moved if padded is None else np.where(padded, plane, moved)

    moved = replace(image, dtype=dtype, planes=planes, rescale=other.rescale)
    return moved._with_windows([None])._with_intensity(limits=None, stated_limits=None)


def can_hold(image: Image, real: float) -> bool:
    low, high = real_range(image.intensity.limits or limits_of(image.dtype, None), image.rescale)
    return low <= real <= high


def outside_of(image: Image) -> np.ndarray | None:
    """In the image's shape: hidden pixels, NaN and masked pixels."""
    pixels = np.ma.getdata(image.pixels)
    outside = np.ma.getmaskarray(image.pixels)
    if pixels.dtype.kind == "f":
        outside = outside | np.isnan(pixels)
    if (hidden := is_hidden(pixels, image)) is not None:
        outside = outside | hidden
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
    plain = image._with_intensity(padding=None)
    return on_scale_of(plain, replace(plain, rescale=None), dtype)
