"""The top-hats of all scales, accumulated pixel by pixel and added to the image.

The top-hats T_1..T_n are never kept: each is folded into a `Summary` as it is computed. The gain G
of the papers is the largest top-hat plus a residue between scales.

Top-hats by reconstruction come from one max-tree, eight scales to a SIMD vector. No eroded or
opened image is stored for them: rows of erosions go straight into the tree's peaks, and rows of
openings straight into the summary.
"""

from typing import Any, NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import borrowing_kernel, kernel
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels.erosion import (
    RowPlan,
    buffers_for,
    erode_row,
    fill_sections,
    plan_for,
)
from fiji_enhance.morphology.kernels.keys import SLACK, Keys, difference
from fiji_enhance.morphology.kernels.max_tree import Band, MaxTree
from fiji_enhance.morphology.kernels.vectors import (
    lane_max,
    load_8,
    prefetch,
    store,
    transpose_8x8,
    type_limits,
)

# How scales are summarised: by one of the three rules for the residue, or by their sum.
RULES = ("max", "last", "recursive", "sum")
_MAX, _LAST, _RECURSIVE, _SUM = range(4)
_RUN = 1024  # pixels at a time, so that all buffers stay in the first-level cache


class Summary(NamedTuple):
    """Two flat arrays that hold what a method needs of the top-hats of all scales.

    Under a residue rule, `main` is the largest top-hat and `extra` is the residue. Under the rule
    "sum", `main` is Σ T_i and `extra` is T_n.
    """

    main: np.ndarray
    extra: np.ndarray


def top_hat_dtype(dtype: np.dtype) -> np.dtype:
    """Return a dtype that holds the absolute difference of any two pixels of `dtype`."""
    return np.dtype(np.float64 if dtype.kind == "f" else f"u{dtype.itemsize}")


def sum_dtype(dtype: np.dtype) -> np.dtype:
    """Return a dtype that holds the sum of the top-hats of all scales."""
    if dtype.kind == "f":
        return np.dtype(np.float64)
    return np.dtype(np.uint32 if dtype.itemsize < 4 else np.uint64)


def empty_summary(image: np.ndarray, rule: str) -> Summary:
    """Return an uninitialised `Summary` for `image`, in the dtype that `rule` needs."""
    dtype = sum_dtype(image.dtype) if rule == "sum" else top_hat_dtype(image.dtype)
    return Summary(np.empty(image.size, dtype), np.empty(image.size, dtype))


@kernel
def subtract(keys: np.ndarray, opened: np.ndarray, out: np.ndarray) -> None:
    """Write the top-hat `keys` - `opened` into `out`, which has a `top_hat_dtype`."""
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
    """Fold the top-hat `keys` - `opened` into the summary `main` and `extra`.

    Scale 0 initialises the summary. `rule` is an index into `RULES`. `previous` carries, from one
    scale to the next, what the next residue subtracts.
    """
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


def peaks_of_eight(keys: Keys, tree: MaxTree, elements: tuple[Element, ...]) -> np.ndarray | None:
    """Return the level to which each of up to eight openings by reconstruction fills each basin.

    The result is flat, with eight values for each basin. It is None in the survey of a slab. `keys`
    is only read, and its outside pixels must have been raised.
    """
    plan = plan_for(elements, keys.zyx)

    def mark(band: Band, peaks: np.ndarray) -> None:
        first_row = band.pixels.start // keys.zyx[2]
        _raise_peaks(keys.flat, keys.zyx, plan, first_row, band.labels, peaks)

    return tree.flood(8, mark, elements[0].radius)


def summarise(
    keys: Keys, band: Band, peaks: list[np.ndarray], scales: int, rule: str, summary: Summary
) -> None:
    """Fill the `summary` of one band of a tree.

    `peaks` holds the band's part of each result of `peaks_of_eight`, in the order of the scales.
    """
    groups = peaks[0][np.newaxis] if len(peaks) == 1 else np.stack(peaks)
    by_scale, by_pixel = np.empty((2, 8 * (_RUN + 32)), keys.flat.dtype)
    previous = np.empty(_RUN, summary.main.dtype)
    buffers = by_scale, by_pixel, previous
    here = keys.flat[band.pixels]
    _summarise(here, band.labels, groups, scales, RULES.index(rule), *summary, *buffers)


@kernel
def _raise_peaks(
    keys: np.ndarray, zyx: Any, plan: RowPlan, first_row: int, labels: np.ndarray, peaks: np.ndarray
) -> None:
    """Raise each basin's eight values to the highest erosion within it."""
    width = zyx[2]
    sections, starts = buffers_for(plan, keys)
    stride = width + SLACK
    by_scale, by_pixel = np.zeros(8 * stride, keys.dtype), np.empty(8 * stride, keys.dtype)
    quarter = (width + 3) // 4
    for row in range(labels.size // width):
        fill_sections(keys, 0, zyx, first_row + row, plan, starts, sections)
        for scale in range(plan.tap_ends.size - 1):
            erode_row(sections, plan, scale, width, 0, by_scale, scale * stride)
        for x in range(0, width, 8):
            prefetch(labels, (row + 1) * width + x)
            prefetch(keys, (first_row + row + 12) * width + x)
            transpose_8x8(by_pixel, 8 * x, 8, by_scale, x, stride)
        # Neighbours often share a basin, and each would wait for the other's store. So four
        # distant places are visited in turn.
        for step in range(quarter):
            for part in range(4):
                x = min(step + part * quarter, width - 1)
                peak = 8 * labels[np.uintp(row * width + x)]
                store(peaks, peak, lane_max(load_8(peaks, peak), load_8(by_pixel, 8 * x)))


@borrowing_kernel
def _summarise(
    keys: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    scales: int,
    rule: int,
    main: np.ndarray,
    extra: np.ndarray,
    by_scale: np.ndarray,
    by_pixel: np.ndarray,
    previous: np.ndarray,
) -> None:
    """Look up each pixel's openings in `peaks`, and fold their top-hats into the summary.

    The peaks are stored pixel by pixel and `add_scale` works scale by scale, so each run of pixels
    is transposed from the buffer `by_pixel` into `by_scale`.
    """
    run, stride = _RUN, _RUN + 32
    for start in range(0, keys.size, run):
        here = slice(start, min(start + run, keys.size))
        basins = labels[here]
        for first in range(0, scales, 8):
            eight_scales = peaks[first // 8]
            for x in range(basins.size):
                store(by_pixel, 8 * x, load_8(eight_scales, 8 * basins[x]))
            for x in range(0, basins.size, 8):
                prefetch(labels, start + run + x)
                prefetch(keys, start + run + x)
                prefetch(main, start + run + x)
                prefetch(extra, start + run + x)
                transpose_8x8(by_scale, x, stride, by_pixel, 8 * x, 8)
            for scale in range(first, min(first + 8, scales)):
                opened = by_scale[(scale - first) * stride :]
                add_scale(scale, rule, keys[here], opened, main[here], extra[here], previous)


def empty_result(image: np.ndarray) -> np.ndarray:
    """Return an empty flat array for a result: in float64 for floats, else in the image's dtype."""
    return np.empty(image.size, np.float64 if image.dtype.kind == "f" else image.dtype)


def add_and_subtract(pixels: np.ndarray, bright: Summary, dark: Summary, out: np.ndarray) -> None:
    """Write f + G(bright) - G(dark) into `out`, where f is `pixels`. Integers are clipped."""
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
    """Write G(bright) - G(dark) into `out`, which has a signed dtype."""
    wide = out.dtype.type
    for pixel in range(out.size):
        gain = wide(bright[pixel]) + wide(bright_residue[pixel])
        out[pixel] = gain - (wide(dark[pixel]) + wide(dark_residue[pixel]))


def add_weighted(
    pixels: np.ndarray, bright: np.ndarray, dark: np.ndarray, out: np.ndarray, weight: float
) -> None:
    """Write pixels + weight·(bright - dark) into `out`. Integers are rounded and clipped."""
    if pixels.dtype.kind == "f":
        np.add(pixels, weight * (bright - dark), out=out)
    else:
        out[:] = pixels
        _add_weighted_and_clip(out, bright, dark, float(weight), _wide_zero(pixels))


def _wide_zero(pixels: np.ndarray) -> np.signedinteger:
    """Return a zero whose type tells a kernel the narrowest signed type that holds its sums."""
    return np.int32(0) if pixels.itemsize < 4 else np.int64(0)


@kernel
def _add_weighted_and_clip(
    pixels: np.ndarray, bright: np.ndarray, dark: np.ndarray, weight: float, wide_zero: int
) -> None:
    wide = type(wide_zero)
    low, high = np.float64(type_limits(pixels)[0]), np.float64(type_limits(pixels)[1])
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
    wide, (low, high) = type(wide_zero), type_limits(pixels)
    for pixel in range(pixels.size):
        gain = wide(bright[pixel]) + wide(bright_residue[pixel])
        loss = wide(dark[pixel]) + wide(dark_residue[pixel])
        total = wide(wide(pixels[pixel]) + gain - loss)
        pixels[pixel] = min(max(total, wide(low)), wide(high))
