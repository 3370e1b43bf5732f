"""From any dtype to the 256 greys of a display."""

from dataclasses import replace

import numpy as np

from fiji_enhance.arrays.checks import overflow_refused
from fiji_enhance.arrays.levels import extremes
from fiji_enhance.arrays.rounding import limits_of, round_and_clip
from fiji_enhance.arrays.stack import ChannelAxis, Stack
from fiji_enhance.arrays.threads import bands, parallel_map


def in_8_bits(stack: Stack, window: tuple[float, float] | None = None) -> Stack:
    """uint8 as it is. Otherwise `window`, by default minimum..maximum, becomes 0..255; NaN is 0."""
    values = stack.values
    if values.dtype == np.uint8:
        return stack
    result = np.zeros(values.shape, np.uint8)
    window = window or extremes([stack.inside_extremes()])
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
