"""Transfer curves. Each turns a histogram h of L levels into the new position of every level."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fiji_enhance.methods.counting import Curve, Learn, Slices, unchanged

GAMMAS = 2.0 ** (np.arange(-48, 49) / 16)


def by_table(transfer: Callable[[np.ndarray], np.ndarray]) -> Learn:
    def learn(slices: Slices) -> Curve:
        levels = slices.levels
        h = np.zeros(levels.count, np.int64)
        for each in slices:
            h += levels.histogram(each.only_counted(each.indices))
        if not h.any():
            return unchanged
        table = levels.value(transfer(h))
        return lambda each, z: table.take(each.indices)

    return learn


def bin_edges(levels: int, bins: int) -> np.ndarray:
    """Bin b holds the levels from ``edges[b]`` up to ``edges[b + 1]``. None is empty."""
    bins = min(bins, levels)
    return -(-np.arange(bins + 1) * levels // bins)


def equalise(h: np.ndarray, thresholds: Sequence[int] = ()) -> np.ndarray:
    """Equalise each part onto itself. A threshold is the last level of a part."""
    curve = np.arange(h.size, dtype=np.float64)
    for part in _parts(h, thresholds):
        low, high = part.start, part.stop - 1
        curve[part] = low + (high - low) * np.cumsum(h[part]) / h[part].sum()
    return curve


def _parts(h: np.ndarray, thresholds: Sequence[int]) -> list[slice]:
    """Those that hold pixels."""
    bounds = pairwise([-1, *thresholds, h.size - 1])
    return [part for last, end in bounds if h[part := slice(last + 1, end + 1)].any()]


def _mean_level(h: np.ndarray) -> int:
    return int(h @ np.arange(h.size) // max(h.sum(), 1))


def piecewise_linear(h: np.ndarray, ratio: float, bins: int) -> np.ndarray:
    edges = bin_edges(h.size, bins)
    per_level = np.add.reduceat(h, edges[:-1]) / np.diff(edges)
    steps = np.cumsum(per_level / per_level.max() >= ratio)
    return (h.size - 1) * np.interp(np.arange(h.size) + 1, edges, [0, *steps]) / steps[-1]


def split_at_mean(h: np.ndarray) -> np.ndarray:
    return equalise(h, [_mean_level(h)])


def split_at_median(h: np.ndarray) -> np.ndarray:
    return equalise(h, [int(np.argmax(2 * np.cumsum(h) >= h.sum()))])


def split_for_brightness(h: np.ndarray) -> np.ndarray:
    """Try every threshold t. Ties go to the smallest."""
    t, pixels = np.arange(h.size), h.sum()
    below, squares = np.cumsum(h), np.cumsum(h.astype(np.float64) ** 2)
    above, squares_above = pixels - below, squares[-1] - squares
    # In a part of N pixels, Σ h·c = (N + Σh²/N) / 2, so all unrounded errors come at once.
    lower = t * (below + squares / np.maximum(below, 1)) / 2
    upper = (t + 1) * above + (h.size - 2 - t) * (above + squares_above / np.maximum(above, 1)) / 2
    errors = abs(lower + upper - h @ t) / pixels
    # Rounding moves the mean by half a level at most, so only these can still win.
    candidates = np.flatnonzero(errors <= errors.min() + 1.000001).tolist()
    used = np.flatnonzero(h)

    def rounded_error(split: int) -> float:
        low = split * below[used] / max(below[split], 1)
        high = (h.size - 2 - split) * (below[used] - below[split]) / max(above[split], 1)
        return abs(
            h[used] @ (np.floor(np.where(used <= split, low, split + 1 + high) + 0.5) - used)
        )

    return equalise(h, [min(candidates, key=rounded_error)])


def four_limited_parts(h: np.ndarray, gamma: float) -> np.ndarray:
    middle = _mean_level(h)
    upper = min(middle + 1 + _mean_level(h[middle + 1 :]), h.size - 1)
    thresholds = [_mean_level(h[: middle + 1]), middle, upper]
    limited = h.copy()
    for part in _parts(h, thresholds):
        pixels, levels = h[part].sum(), h[part].size
        limit = -(-pixels // levels) + int(gamma * (pixels - pixels / levels) + 0.5)
        excess = np.maximum(h[part] - limit, 0).sum()
        limited[part] = np.minimum(h[part] + excess // levels, limit)
    return equalise(limited, thresholds)


def best_gamma(h: np.ndarray) -> float:
    """The gamma whose x**gamma has the largest variance. Ties go to the one nearest to 1."""
    used = np.flatnonzero(h)
    x, share = used / (h.size - 1), h[used] / h.sum()

    def variance(gamma: float) -> float:
        corrected = x**gamma
        return share @ (corrected - share @ corrected) ** 2

    return max(sorted(GAMMAS, key=lambda gamma: abs(np.log(gamma))), key=variance)


def gamma_keeping_mean(h: np.ndarray, weight: float) -> np.ndarray:
    x = np.linspace(0, 1, h.size)
    blend = (1 - weight) * x + weight * x ** best_gamma(h)
    if np.array_equal(blend, x):
        return np.arange(h.size, dtype=np.float64)
    # Clipping bends the mean, so the offset that restores it is found by bisection.
    low, high, mean = -1.0, 1.0, h @ x
    for _ in range(40):
        offset = (low + high) / 2
        low, high = (offset, high) if h @ np.clip(blend + offset, 0, 1) < mean else (low, offset)
    return np.clip(blend + offset, 0, 1) * (h.size - 1)
