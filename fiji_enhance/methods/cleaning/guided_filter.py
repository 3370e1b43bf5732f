"""The self-guided filter G(f, r, ε) of Lee (1980) and of He, Sun and Tang (2013).

With m and v the mean and the variance of f in each box, a = v / (v + ε) and b = (1 − a)·m. Then
G = mean(a)·f + mean(b), over the same boxes. A mean counts only the pixels inside the image.

A running sum would round differently wherever a slab begins. So a box's sum is put together from
runs of 1, 2, 4, ... pixels, in the same order for every box. That takes log r passes in the cache.
"""

import functools
import math

import numpy as np

from fiji_enhance._runtime.compiler import kernel
from fiji_enhance._runtime.threads import bands, in_bands, parallel_map
from fiji_enhance.arrays.rounding import FLOAT64_ERROR

# So many neighbouring lines are summed together, which fills the SIMD lanes.
_LINES_AT_ONCE = 16


def guided_filter(
    f: np.ndarray, outside: np.ndarray | None, radii: tuple[int, ...], edge: float
) -> np.ndarray:
    """Return G for ε = edge² in float64, with a radius for each axis. Outside pixels hold 0."""
    if edge == 0:
        return f.astype(np.float64)
    # In units of about one edge, no square of a usual value overflows or vanishes. A power of two
    # changes no digit.
    unit = 2.0 ** (math.frexp(edge)[1] - 1)
    inside = np.ones(f.shape, bool) if outside is None else ~outside
    if outside is None:
        along_axes = (sum_boxes(np.ones(n), (r,)) for n, r in zip(f.shape, radii, strict=True))
        counts = functools.reduce(np.multiply.outer, along_axes)
    else:
        counts = sum_boxes(inside.astype(np.float64), radii)
    first = np.divide(f, unit, dtype=np.float64)
    second = sum_boxes(np.square(first), radii)
    sum_boxes(first, radii)
    flats = [each.reshape(-1) for each in (first, second, counts, inside)]
    in_bands(functools.partial(_to_coefficients, (edge / unit) ** 2), *flats)
    sum_boxes(first, radii)
    sum_boxes(second, radii)
    in_bands(functools.partial(_to_result, unit), *flats, f.reshape(-1))
    return first


def sum_boxes(values: np.ndarray, radii: tuple[int, ...]) -> np.ndarray:
    """Replace each float64 value by the sum over the box around it, and return the same array."""
    for axis, radius in enumerate(radii):
        lines = values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)
        groups = len(lines) * math.ceil(lines.shape[2] / _LINES_AT_ONCE)
        if radius > 0:
            work = functools.partial(_sum_groups, lines, radius)
            parallel_map(work, bands(groups, values.size // groups))
    return values


def _sum_groups(lines: np.ndarray, radius: int, groups: slice) -> None:
    _sum_along_lines(lines, radius, groups.start, groups.stop)


@kernel
def _sum_along_lines(lines: np.ndarray, radius: int, first: int, stop: int) -> None:
    """Sum along the middle axis of `lines`, in place, in the groups from `first` to `stop`."""
    _, length, side_by_side = lines.shape
    groups_in_a_layer = -(-side_by_side // _LINES_AT_ONCE)
    room = (length + 2 * radius) * min(side_by_side, _LINES_AT_ONCE)
    runs, longer_runs, total = np.empty(room), np.empty(room), np.empty(room)
    for group in range(first, stop):
        layer, left = group // groups_in_a_layer, group % groups_in_a_layer * _LINES_AT_ONCE
        width = min(_LINES_AT_ONCE, side_by_side - left)
        flat, size = lines[layer].reshape(-1)[left:], (length + 2 * radius) * width
        runs[:size] = total[:size] = 0.0
        _copy_rows(flat, side_by_side, runs[radius * width :], width, length, width)
        # Each bit of the box's side adds one run. `start` is where the next run begins.
        bits, run, start = 2 * radius + 1, width, 0
        while bits:
            if bits & 1:
                _accumulate(total[: length * width], runs[start:])
                start += run
            bits >>= 1
            if bits:
                size -= run
                _add(runs, runs[run:], longer_runs[:size])
                runs, longer_runs, run = longer_runs, runs, 2 * run
        _copy_rows(total, width, flat, side_by_side, length, width)


@kernel
def _copy_rows(
    source: np.ndarray, source_step: int, target: np.ndarray, step: int, rows: int, width: int
) -> None:
    """Copy `rows` rows of `width` values between flat arrays, in each of which they have a step."""
    if source_step == step == width:
        rows, width = 1, rows * width
    for row in range(rows):
        for x in range(width):
            target[np.uintp(row * step + x)] = source[np.uintp(row * source_step + x)]


@kernel
def _accumulate(total: np.ndarray, more: np.ndarray) -> None:
    for place in range(total.size):
        total[place] += more[place]


@kernel
def _add(one: np.ndarray, other: np.ndarray, out: np.ndarray) -> None:
    for place in range(out.size):
        out[place] = one[place] + other[place]


@kernel
def _to_coefficients(
    epsilon: float, first: np.ndarray, second: np.ndarray, counts: np.ndarray, inside: np.ndarray
) -> None:
    """Turn the sums of f and of f² into a and b, in place. Both are 0 at outside pixels."""
    for pixel in range(first.size):
        count = max(counts[pixel], 1.0)
        mean = first[pixel] / count
        variance = max(second[pixel] / count - mean * mean, 0.0)
        a = variance / (variance + epsilon)
        first[pixel] = a if inside[pixel] else 0.0
        second[pixel] = (1 - a) * mean if inside[pixel] else 0.0


@kernel
def _to_result(
    unit: float,
    first: np.ndarray,
    second: np.ndarray,
    counts: np.ndarray,
    inside: np.ndarray,
    f: np.ndarray,
) -> None:
    """Turn the sums of a and of b into G, in `first`. A flat area keeps its exact value."""
    for pixel in range(first.size):
        old = np.float64(f[pixel])
        new = (first[pixel] * (old / unit) + second[pixel]) / max(counts[pixel], 1.0) * unit
        is_kept = abs(new - old) <= FLOAT64_ERROR * abs(old) or not inside[pixel]
        first[pixel] = old if is_kept else new
