"""How a method for grey images treats R, G and B. Colour is the last axis here."""

from collections.abc import Callable

import numpy as np

from fiji_enhance.arrays.rounding import round_and_clip
from fiji_enhance.errors import InputError


def value_of(rgb: np.ndarray) -> np.ndarray:
    """V of HSV: max(R, G, B)."""
    return np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])


def gray_of(rgb: np.ndarray) -> np.ndarray:
    """round((R + G + B) / 3), as ImageJ converts."""
    total = rgb[..., 0].astype(np.float64) + rgb[..., 1] + rgb[..., 2]
    return round_and_clip(total / 3, rgb.dtype.newbyteorder("="))


def enhance_color(
    enhance: Callable[[Callable[[np.ndarray], np.ndarray]], np.ndarray],
    rgb: np.ndarray,
    color: str,
    value_range: tuple[float, float] | None,
    out: np.ndarray,
) -> None:
    """Fill `out` with the enhanced `rgb`. `enhance` is told how to make a grey plane of colours."""
    if color == "gray":
        out[...] = enhance(gray_of)[..., np.newaxis]
    elif color == "channels":
        for channel in range(3):
            out[..., channel] = enhance(lambda colors: colors[..., channel])  # noqa: B023
    else:
        if rgb.dtype.kind != "u" and rgb.min() < 0:
            raise InputError(
                f'color="value" needs colours of 0 or more, and the image has {rgb.min()}. '
                'Use color="channels" or "gray".'
            )
        _scale_to_value(rgb, enhance(value_of), value_range, out)


def _scale_to_value(
    rgb: np.ndarray, new: np.ndarray, value_range: tuple[float, float] | None, out: np.ndarray
) -> None:
    old = value_of(rgb)
    black = old == 0
    divisor = np.where(black, 1.0, old.astype(np.float64))
    for channel in range(3):
        # Multiplying first keeps an exact half exact. Black has no hue, and turns grey.
        scaled = (rgb[..., channel] + black) * new.astype(np.float64) / divisor
        out[..., channel] = round_and_clip(scaled, new.dtype, value_range)
