"""Accumulate the top-hats T_1..T_n of all scales, pixel by pixel, without keeping them."""

from typing import NamedTuple

import numpy as np

from fiji_enhance.compiler import borrowing_kernel, kernel
from fiji_enhance.morphology.kernels.keys import difference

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
    if dtype.kind == "f":
        return np.dtype(np.float64)
    return np.dtype(np.uint32 if dtype.itemsize < 4 else np.uint64)


def empty_summary(image: np.ndarray, rule: str) -> Summary:
    dtype = sum_dtype(image.dtype) if rule == "sum" else top_hat_dtype(image.dtype)
    return Summary(np.empty(image.size, dtype), np.empty(image.size, dtype))


@kernel
def subtract(keys: np.ndarray, opened: np.ndarray, out: np.ndarray) -> None:
    """The top-hat `keys` - `opened`, into `out`, which has a `top_hat_dtype`."""
    for pixel in range(keys.size):
        out[pixel] = difference(keys[pixel], opened[pixel], out)


@borrowing_kernel
def add_scale(
    scale: int,
    rule: int,
    keys: np.ndarray,
    opened: np.ndarray,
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
        kept = narrow(rule == _MAX)  # a factor, as AVX2 cannot load 16 bits on a condition
        for pixel in range(keys.size):
            top_hat = narrow(difference(keys[pixel], min(keys[pixel], opened[pixel]), main))
            residue = narrow(top_hat - min(top_hat, previous[pixel]))
            main[pixel] = max(main[pixel], top_hat)
            extra[pixel] = max(narrow(extra[pixel] * kept), residue)
            previous[pixel] = residue if rule == _RECURSIVE else top_hat


def room_for_result(image: np.ndarray) -> np.ndarray:
    """A flat array for a method's result. Integers keep their dtype, and floats get float64."""
    return np.empty(image.size, np.float64 if image.dtype.kind == "f" else image.dtype)


def add_and_subtract(pixels: np.ndarray, bright: Summary, dark: Summary, out: np.ndarray) -> None:
    """f + G(bright) - G(dark)."""
    if pixels.dtype.kind == "f":
        np.subtract(pixels + (bright.main + bright.extra), dark.main + dark.extra, out=out)
    else:
        out[:] = pixels
        _add_and_clip(out, *bright, *dark, _wide_zero(pixels))


@kernel
def net_gain(
    bright: np.ndarray,
    bright_residue: np.ndarray,
    dark: np.ndarray,
    dark_residue: np.ndarray,
    out: np.ndarray,
) -> None:
    """G(bright) - G(dark), in the signed dtype of `out`."""
    wide = out.dtype.type
    for pixel in range(out.size):
        gain = wide(bright[pixel]) + wide(bright_residue[pixel])
        out[pixel] = gain - (wide(dark[pixel]) + wide(dark_residue[pixel]))


def add_weighted(
    pixels: np.ndarray, bright: np.ndarray, dark: np.ndarray, out: np.ndarray, weight: float
) -> None:
    """f + ω·(bright - dark)."""
    if pixels.dtype.kind == "f":
        np.add(pixels, weight * (bright - dark), out=out)
    else:
        out[:] = pixels
        _add_weighted_and_clip(out, bright, dark, float(weight), _wide_zero(pixels))


def _wide_zero(pixels: np.ndarray) -> np.signedinteger:
    """Tells a kernel the narrowest signed type that holds its sums."""
    return np.int32(0) if pixels.itemsize < 4 else np.int64(0)


@kernel
def _add_weighted_and_clip(
    pixels: np.ndarray, bright: np.ndarray, dark: np.ndarray, weight: float, wide_zero: int
) -> None:
    wide = type(wide_zero)
    low, high = np.float64(np.iinfo(pixels.dtype).min), np.float64(np.iinfo(pixels.dtype).max)
    for pixel in range(pixels.size):
        total = pixels[pixel] + weight * np.float64(wide(bright[pixel] - dark[pixel]))
        pixels[pixel] = min(max(np.floor(total + 0.5), low), high)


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
