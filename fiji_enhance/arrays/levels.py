"""The grey levels that a histogram counts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance._runtime.threads import bands, parallel_map
from fiji_enhance.arrays.rounding import limits_of, round_and_clip
from fiji_enhance.arrays.stack import ChannelAxis, Stack, overflow_refused
from fiji_enhance.errors import InputError

MAX_LEVELS = 2**16
_NARROWEST = 1e-310


def extremes(parts: Iterable[np.ndarray]) -> tuple[float, float] | None:
    """The minimum and maximum over all `parts`, or None if they have no two different values."""
    # Adding 0 turns a bool into an int, and -0.0 into 0.0.
    ends = [end.item() + 0 for part in parts if part.size for end in (part.min(), part.max())]
    return (min(ends), max(ends)) if ends and min(ends) < max(ends) else None


def note_fractions(dtype: np.dtype, ends: tuple[float, float] | None, remedy: str) -> None:
    """Floats from 0 to 1 are often 8 bits divided by 255, whose range is not their extremes."""
    if dtype.kind == "f" and ends and 0 <= ends[0] < ends[1] <= 1 and ends != (0, 1):
        note([f"the range is from its least to its largest value: for 0 to 1, give {remedy}"])


@dataclass(frozen=True)
class Levels:
    """`count` evenly spaced values from `low` to `high`: every integer, or 65,536 steps."""

    low: float
    high: float
    count: int
    dtype: np.dtype

    @classmethod
    def of(cls, values: np.ndarray, value_range: tuple[float, float] | None = None) -> Self:
        dtype = values.dtype.newbyteorder("=")
        if value_range is not None or dtype in (np.uint8, np.bool_) or values.size == 0:
            low, high = limits_of(dtype, value_range)
        else:
            low, high = values.min().item(), values.max().item()
        if 0 < high - low < _NARROWEST:
            raise InputError(
                f"The pixel values span only {high - low:g}, too little for float64 to divide "
                "into levels. Scale them up first."
            )
        if dtype.kind == "f" and low < high:
            return cls(low, high, MAX_LEVELS, dtype)
        count = min(high - low + 1, MAX_LEVELS)
        return cls(low, high, int(count), dtype)

    @property
    def step(self) -> float:
        # Halved, because the whole span of float64 overflows.
        return (self.high / 2 - self.low / 2) / (self.count - 1) * 2 if self.count > 1 else 1.0

    def index(self, pixels: np.ndarray) -> np.ndarray:
        """The nearest level of each pixel, from 0."""
        if self.dtype.kind != "f" and self.step == 1:
            if pixels.dtype.kind == "u" and self.count == 256**pixels.itemsize:
                return pixels  # the levels span the dtype, so each value is its own index
            return _kernels().above(pixels, self.low, self.high)
        inside = np.clip(pixels, self.low, self.high)
        return round_and_clip(self.position(inside), np.uint16, (0, self.count - 1))

    def position(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels.astype(np.float64) - self.low) / self.step

    def value(self, positions: np.ndarray) -> np.ndarray:
        """The pixels at `positions`, which may lie between levels."""
        return round_and_clip(self.low + positions * self.step, self.dtype, (self.low, self.high))

    def histogram(self, indices: np.ndarray) -> np.ndarray:
        return _kernels().count(indices, self.count)


def _kernels() -> Any:

    from fiji_enhance.arrays import kernels  # here, so that reading a file needs no numba

    return kernels


def in_8_bits(stack: Stack, window: tuple[float, float] | None = None) -> Stack:
    """uint8 as it is. Otherwise `window`, by default minimum..maximum, becomes 0..255; NaN is 0."""
    values = stack.values
    if values.dtype == np.uint8:
        return stack
    result = np.zeros(values.shape, np.uint8)
    window = window or extremes([stack.inside_extremes])
    opaque = 1 if values.dtype.kind == "f" else limits_of(values.dtype, None)[1]
    with overflow_refused():
        for index in np.ndindex(values.shape[:-3]):
            if window is not None:
                result[index][..., :3] = _scaled(values[index][..., :3], *window)
            result[index][..., 3:] = _scaled(values[index][..., 3:], 0, opaque)
    return replace(stack, values=result, is_huge=False)


def stretched_to_8_bits(stack: Stack, window: tuple[float, float] | None) -> Stack:
    """As `in_8_bits`, but a `window` applies to uint8 too."""
    if stack.values.dtype != np.uint8 or window is None:
        return in_8_bits(stack, window)
    result = stack.values.copy()
    for index in np.ndindex(result.shape[:-3]):
        result[index][..., :3] = _scaled(result[index][..., :3], *window)
    return replace(stack, values=result)


def to_8_bits(
    image: np.ndarray, window: tuple[float, float] | None = None, channel_axis: ChannelAxis = "auto"
) -> np.ndarray:
    return in_8_bits(Stack.of(image, channel_axis), window).to_array()


def _scaled(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """In bands, as float64 of a large plane would take far more time and memory."""
    result = np.empty(values.shape, np.uint8)

    def scale(band: slice) -> None:
        scaled = (values[band].astype(np.float64) - low) * 255 / (high - low)
        result[band] = round_and_clip(np.fmax(scaled, 0), np.uint8)

    parallel_map(scale, bands(len(values), values[0].size))
    return result
