"""Summarise a series of top-hats T_1..T_n, pixel by pixel, without keeping the series."""

from typing import NamedTuple

import numpy as np

from fiji_enhance.compiler import kernel
from fiji_enhance.morphology.kernels.keys import Keys, difference

RULES = ("max", "last", "recursive", "sum")
_MAX, _LAST, _RECURSIVE, _SUM = range(4)


class Summary(NamedTuple):
    """Under a residue rule: the largest top-hat and the residue. Under "sum": Σ T_i and T_n."""

    main: np.ndarray
    extra: np.ndarray


def top_hat_dtype(dtype: np.dtype) -> np.dtype:
    """Holds the difference of any two pixels of `dtype`."""
    return np.dtype(np.float64 if dtype.kind == "f" else f"u{dtype.itemsize}")


def sum_dtype(dtype: np.dtype) -> np.dtype:
    """Holds the sum of the top-hats of all scales."""
    return np.dtype("f8" if dtype.kind == "f" else "u4" if dtype.itemsize < 4 else "u8")


def empty_summary(image: np.ndarray, rule: str) -> Summary:
    dtype = sum_dtype(image.dtype) if rule == "sum" else top_hat_dtype(image.dtype)
    return Summary(np.empty(image.size, dtype), np.empty(image.size, dtype))


def top_hat(keys: Keys, opened: Keys, dtype: np.dtype) -> Keys:
    """`keys` - `opened` as pixels of `dtype`, which is a `top_hat_dtype`, and then as keys."""
    pixels = np.empty(keys.shape, dtype)
    _subtract(keys.flat, opened.flat, pixels.reshape(-1))
    return Keys.of(pixels, outside=keys.outside)


@kernel
def _subtract(keys: np.ndarray, opened: np.ndarray, out: np.ndarray) -> None:
    for pixel in range(keys.size):
        out[pixel] = difference(keys[pixel], opened[pixel], out)


@kernel
def add_scale(
    keys: np.ndarray,
    opened: np.ndarray,
    scale: int,
    rule: int,
    main: np.ndarray,
    extra: np.ndarray,
    previous: np.ndarray,
) -> None:
    """Take in the top-hat `keys` - `opened`. `previous` is what the next residue subtracts."""
    narrow = main.dtype.type
    if scale == 0:
        for pixel in range(keys.size):
            top_hat = narrow(difference(keys[pixel], min(keys[pixel], opened[pixel]), main))
            main[pixel] = previous[pixel] = top_hat
            extra[pixel] = top_hat if rule == _SUM else narrow(0)
    elif rule == _SUM:
        for pixel in range(keys.size):
            extra[pixel] = difference(keys[pixel], min(keys[pixel], opened[pixel]), main)
            main[pixel] += extra[pixel]
    else:
        for pixel in range(keys.size):
            top_hat = narrow(difference(keys[pixel], min(keys[pixel], opened[pixel]), main))
            residue = narrow(top_hat - min(top_hat, previous[pixel]))
            main[pixel] = max(main[pixel], top_hat)
            extra[pixel] = max(extra[pixel] if rule == _MAX else narrow(0), residue)
            previous[pixel] = residue if rule == _RECURSIVE else top_hat


def add_and_subtract(image: np.ndarray, bright: Summary, dark: Summary) -> np.ndarray:
    """f + G(bright) - G(dark). Integers are clipped to their dtype, and floats stay wide."""
    if image.dtype.kind == "f":
        gains = [(side.main + side.extra).reshape(image.shape) for side in (bright, dark)]
        return image + gains[0] - gains[1]
    result = image.copy()
    _add_and_clip(result.reshape(-1), *bright, *dark, np.int32(0) if image.itemsize < 4 else 0)
    return result


@kernel
def _add_and_clip(
    pixels: np.ndarray,
    bright: np.ndarray,
    bright_residue: np.ndarray,
    dark: np.ndarray,
    dark_residue: np.ndarray,
    wide_zero: int,
) -> None:
    wide, limits = type(wide_zero), np.iinfo(pixels.dtype)
    for pixel in range(pixels.size):
        gain = wide(bright[pixel]) + wide(bright_residue[pixel])
        loss = wide(dark[pixel]) + wide(dark_residue[pixel])
        total = wide(wide(pixels[pixel]) + gain - loss)
        pixels[pixel] = min(max(total, wide(limits.min)), wide(limits.max))
