"""From any dtype to the 256 greys of a display."""

from typing import Literal

import numpy as np

from fiji_enhance.arrays.levels import extremes
from fiji_enhance.arrays.planes import color_axis, without_alpha
from fiji_enhance.arrays.rounding import round_and_clip


def to_8_bits(
    image: np.ndarray,
    window: tuple[float, float] | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
) -> np.ndarray:
    """uint8 as it is. Otherwise `window`, by default minimum..maximum, becomes 0..255."""
    if image.dtype == np.uint8:
        return image
    window = window or extremes([without_alpha(image, channel_axis)])
    result = np.zeros(image.shape, np.uint8) if window is None else _scaled(image, *window)
    if (axis := color_axis(image, channel_axis)) is not None:
        opaque = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
        alpha = np.moveaxis(image, axis, -1)[..., 3:]
        np.moveaxis(result, axis, -1)[..., 3:] = _scaled(alpha, 0, opaque)
    return result


def _scaled(values: np.ndarray, low: float, high: float) -> np.ndarray:
    if values.ndim > 3 or (values.ndim == 3 and values.shape[-1] > 4):  # no stack of float64
        return np.stack([_scaled(part, low, high) for part in values])
    return round_and_clip((values.astype(np.float64) - low) * 255 / (high - low), np.uint8)
