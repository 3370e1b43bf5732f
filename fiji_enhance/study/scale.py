"""The one scale on which an image and all its results are enhanced, measured and shown."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fiji_enhance.arrays import round_and_clip
from fiji_enhance.arrays.levels import MAX_LEVELS
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range, Rescale, values

_TOP_OF_FLOATS = 4095


@dataclass(frozen=True)
class Scale:
    """The pixel values from `low` to `high` are the levels from 0 to `top`. The rest is clipped."""

    low: float
    high: float
    top: int
    rescale: Rescale | None

    @classmethod
    def of(cls, image: Image, window: Range | None = None, in_8_bits: bool = False) -> Self:
        """`window` is in pixel values. Whole numbers stay levels, and fractions of 1 are 8 bits."""
        ends = values.whole_range(image)
        whole = image.dtype.kind != "f" or all(
            (part % 1 == 0).all() for part in values.inside_values(image)
        )
        per_unit: float | None = 1 if whole else None
        if image.dtype == np.uint8:
            ends = (0, 255)
        elif _is_fractions(image):
            ends, per_unit = (0, 1), 255
        low, high = window or ends or (flat := _any_value(image), flat + 1)
        if in_8_bits or per_unit is None:
            return cls(low, high, 255 if in_8_bits else _TOP_OF_FLOATS, image.rescale)
        if per_unit == 1:
            low, high = math.ceil(low), math.floor(high)
        if (top := min(round((high - low) * per_unit), MAX_LEVELS - 1)) < 1:
            raise InputError("The window holds fewer than two of its grey levels.")
        return cls(low, high, top, image.rescale)

    def __str__(self) -> str:
        low, high = values.real_range((self.low, self.high), self.rescale)
        return f"from {low:.6g} to {high:.6g} in {self.top + 1} levels"

    def levels(self, pixels: np.ndarray, ends: Range | None = None) -> np.ndarray:
        """Of the image's own pixels or, with `ends`, of ones that span the scale between those."""
        low, high = ends or (self.low, self.high)
        dtype = np.dtype(np.uint8 if self.top < 256 else np.uint16)
        if pixels.dtype.kind in "ui" and high - low == self.top and low % 1 == 0:
            same, room = pixels.dtype.type, np.iinfo(pixels.dtype)
            if room.min <= low and high <= room.max:  # then a difference that wraps casts back
                return (pixels.clip(same(low), same(high)) - same(low)).astype(dtype, copy=False)
        levels = np.empty(pixels.shape, dtype)
        for index in np.ndindex(pixels.shape[:-3]):
            scaled = (pixels[index].astype(np.float64) - low) * self.top / (high - low)
            levels[index] = round_and_clip(np.fmax(scaled, 0), dtype, (0, self.top))
        return levels

    def put(self, image: Image) -> Image:
        """`image` in levels, with what is outside masked. Ranges in real units still apply."""
        image = without_alpha(image)
        levels, outside = self.levels(np.ma.getdata(image.pixels)), values.outside_of(image)
        offset, slope = self.rescale or (0.0, 1.0)
        step = (self.high - self.low) / self.top
        masked = levels if outside is None else np.ma.MaskedArray(levels, outside)
        is_own = (self.low, self.high, self.top) == (0, 255, 255)
        rescaled = replace(
            image, rescale=(offset + slope * self.low, slope * step), window=(0, self.top)
        )
        limits = (is_own and image.intensity.limits) or (0, self.top)
        return rescaled.with_intensity(limits=limits, padding=None, curve=None).with_pixels(masked)

    def read(self, result: Image, original: Image) -> tuple[np.ndarray, str]:
        """The levels of a result from elsewhere, and what its values were taken for."""
        result = without_alpha(values.on_one_scale(result)).loaded()
        pixels = np.ma.getdata(result.pixels)
        if result.dtype == np.uint8 != original.dtype:
            return self.levels(pixels, (0, 255)), "its 0 to 255 are taken to span the scale"
        if _is_fractions(result) and not _is_fractions(original):
            return self.levels(pixels, (0, 1)), "its 0 to 1 are taken to span the scale"
        real = values.on_scale_of(
            result.with_intensity(padding=None), original, np.dtype(np.float64)
        ).pixels
        if result.rescale or not original.rescale:
            return self.levels(np.ma.getdata(real)), ""
        # Other tools drop the rescale, and some apply it first.
        middle = np.nanmean(np.ma.getdata(original.pixels))
        if abs(np.nanmean(real) - middle) < abs(np.nanmean(pixels) - middle):
            return self.levels(np.ma.getdata(real)), "its pixels are taken for real values"
        return self.levels(pixels), "its pixels are taken for stored values"


def without_alpha(image: Image) -> Image:
    if image.plane_shape[2:] != (4,):
        return image
    return replace(image, shape=(*image.shape[:-1], 3)).with_pixels(image.pixels[..., :3])


def _is_fractions(image: Image) -> bool:
    if image.dtype.kind != "f" or image.rescale:
        return False
    return all(((part >= 0) & (part <= 1)).all() for part in values.inside_values(image))


def _any_value(image: Image) -> float:
    return next((part.flat[0].item() for part in values.inside_values(image) if part.size), 0)
