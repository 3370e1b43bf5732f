"""How a method for grey images treats R, G and B. Colour is the last axis here."""

from collections.abc import Callable

import numpy as np

from fiji_enhance.arrays.rounding import limits_of, round_and_clip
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
    from fiji_enhance.arrays.hue import keep_hue  # here, so that reading a file needs no numba

    colors = np.array(rgb, new.dtype, order="C")
    low, high = map(float, limits_of(new.dtype, value_range))
    keep_hue(colors.reshape(-1, 3), np.array(new).reshape(-1), new.dtype.kind != "f", low, high)
    out[...] = colors
