"""The transfer curves of the global histogram methods.

Each curve is computed from a histogram h of L levels, and gives the new position of every level,
from 0 to L - 1. The positions are not yet rounded.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.messages import report_automatic
from fiji_enhance._runtime.threads import bands, parallel_map
from fiji_enhance.arrays.kernels import look_up
from fiji_enhance.methods.counting import Learn, Slices, Transfer, unchanged

# The gammas that `gamma_keeping_mean` tries, from 1/8 to 8.
GAMMAS = 2.0 ** (np.arange(-48, 49) / 16)
# The automatic ratio cuts the bins at this quantile of their heights, and may then lose this share
# of the pixels.
_UNCUT_BINS = 0.8
_TISSUE_LOST = 0.02
# An end of the histogram that holds more than this share of the pixels is a background.
_BACKGROUND_SHARE = 0.05
_LEAST_VARIANCE_KEPT = 0.98  # a good gamma may cost a photograph a little of its variance


def histogram_of(slices: Slices) -> np.ndarray:
    """Return the histogram of the counted pixels of all slices."""

    def count() -> np.ndarray:
        h = np.zeros(slices.levels.count, np.int64)
        for each in slices:
            h += slices.levels.histogram(each.only_counted(each.indices))
        return h

    return slices.total(count)


def by_table(transfer: Callable[[np.ndarray], np.ndarray]) -> Learn:
    """Turn a function from a histogram to a curve into a method that applies it by a table."""

    def learn(slices: Slices) -> Transfer:
        if np.count_nonzero(h := histogram_of(slices)) == 0:
            return unchanged
        table = slices.levels.value(transfer(h))
        return lambda each, z: look_up(table, each.indices)

    return learn


def bin_edges(levels: int, bins: int) -> np.ndarray:
    """Return the edges that divide `levels` into at most `bins` bins, none of them empty.

    Bin b holds the levels from ``edges[b]`` up to, but not including, ``edges[b + 1]``.
    """
    bins = min(bins, levels)
    return -(-np.arange(bins + 1) * levels // bins)


def equalise(h: np.ndarray, thresholds: Sequence[int] = ()) -> np.ndarray:
    """Return the curve that equalises each part of the histogram within its own levels.

    Each threshold is the last level of a part.
    """
    curve = np.arange(h.size, dtype=np.float64)
    for part, pixels in _parts(h, thresholds):
        low, high = part.start, part.stop - 1
        curve[part] = low + (high - low) * h[part].cumsum() / pixels
    return curve


@kernel
def equalise_planes(planes: np.ndarray, out: np.ndarray) -> None:
    """Equalise each plane of uint8 by its own histogram, as `by_table` and `equalise` do."""
    tallies, table = np.empty((4, 256), np.uint32), np.empty(256, np.uint8)
    for plane in range(len(planes)):
        pixels, result = planes[plane].reshape(-1), out[plane].reshape(-1)
        tallies[:] = 0
        # Neighbours go to different tallies, or each would wait for the other's store.
        for four in range(pixels.size // 4):
            for lane in range(4):
                tallies[lane, pixels[np.uintp(4 * four + lane)]] += 1
        for pixel in pixels[pixels.size // 4 * 4 :]:
            tallies[0, pixel] += 1
        below = 0
        for level in range(256):
            for lane in range(4):
                below += tallies[lane, level]
            table[level] = np.floor(255 * below / pixels.size + 0.5)
        for at in range(pixels.size):
            result[at] = table[pixels[at]]


def _parts(h: np.ndarray, thresholds: Sequence[int]) -> Iterator[tuple[slice, float]]:
    """Yield each run of levels between `thresholds` that holds pixels, with their number."""
    for previous, last in pairwise([-1, *thresholds, h.size - 1]):
        part = slice(previous + 1, last + 1)
        if pixels := h[part].sum():
            yield part, pixels


def _mean_level(h: np.ndarray) -> int:
    return int(h @ np.arange(h.size) // max(h.sum(), 1))


def _per_level(h: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the mean count of the levels in each bin."""
    return np.add.reduceat(h, edges[:-1]) / np.diff(edges)


def piecewise_linear(h: np.ndarray, ratio: float | Literal["auto"], bins: int) -> np.ndarray:
    """Return the curve of PLHE, which rises equally over all common bins and is flat elsewhere.

    A bin is common if its height is at least `ratio` times that of the tallest.
    """
    edges = bin_edges(h.size, bins)
    shares = _per_level(h, edges)
    shares /= shares.max()
    if ratio == "auto":
        report_automatic("ratio", ratio := _ratio_for_tissue(shares))
    steps = np.cumsum(shares >= ratio)
    return (h.size - 1) * np.interp(np.arange(h.size) + 1, edges, [0, *steps]) / steps[-1]


def _ratio_for_tissue(shares: np.ndarray) -> float:
    """Return the highest ratio at which nearly all pixels lie in common bins.

    The tallest bins are first cut down to the height of the rest. A background fills few bins, so
    after that cut its size does not affect the ratio.
    """
    rising = np.sort(shares[shares > 0])
    lost = np.cumsum(np.minimum(rising, rising[int(_UNCUT_BINS * (rising.size - 1))]))
    return float(rising[np.searchsorted(lost, _TISSUE_LOST * lost[-1], "right")])


def flat_ends(h: np.ndarray) -> tuple[bool, bool]:
    """Tell whether the lowest and the highest level are each a background, such as windowed air."""
    return h[0] > _BACKGROUND_SHARE * h.sum(), h[-1] > _BACKGROUND_SHARE * h.sum()


def split_at_mean(h: np.ndarray) -> np.ndarray:
    """Return the curve of BBHE, which equalises separately below and above the mean."""
    return equalise(h, [_mean_level(h)])


def split_at_median(h: np.ndarray) -> np.ndarray:
    """Return the curve of DSIHE, which equalises separately below and above the median."""
    return equalise(h, [int(np.argmax(2 * np.cumsum(h) >= h.sum()))])


def split_for_brightness(h: np.ndarray) -> np.ndarray:
    """Return the curve of MMBEBHE, which splits where the mean brightness changes least.

    Every threshold t is considered, and ties go to the smallest.
    """
    t = np.arange(h.size)
    pixels = h.sum()
    below, squares = np.cumsum(h), np.cumsum(h.astype(np.float64) ** 2)
    above, squares_above = pixels - below, squares[-1] - squares
    # In a part of N pixels, Σ h·c = (N + Σh²/N) / 2, so all unrounded errors come at once.
    lower = t * (below + squares / np.maximum(below, 1)) / 2
    upper = (t + 1) * above + (h.size - 2 - t) * (above + squares_above / np.maximum(above, 1)) / 2
    errors = abs(lower + upper - h @ t) / pixels
    # Rounding moves the mean by half a level at most, so only these can still win.
    candidates = np.flatnonzero(errors <= errors.min() + 1.000001)
    used = np.flatnonzero(h)
    cuts = np.searchsorted(used, candidates, "right")
    seen = h[used], below[used].astype(np.float64), below
    parts = bands(candidates.size, used.size)
    totals = parallel_map(lambda part: _rounded_sums(candidates[part], cuts[part], *seen), parts)
    return equalise(h, [int(candidates[np.argmin(abs(np.concatenate(totals) - h @ t))])])


@kernel
def _rounded_sums(
    splits: np.ndarray, cuts: np.ndarray, counts: np.ndarray, sums: np.ndarray, below: np.ndarray
) -> np.ndarray:
    """Return, for each split, the sum of all pixels after equalising on both sides of it.

    `counts` and `sums` are the histogram and its cumulative sum at the occupied levels, which
    `cuts` divide. `below` is the cumulative sum at all levels.
    """
    totals = np.empty(splits.size, np.int64)
    for at, split in enumerate(splits):
        cut, under, span = cuts[at], below[split], below.size - 2 - split
        lower = _rounded_sum(counts[:cut], sums[:cut], 0, under, 0, split)
        upper = _rounded_sum(counts[cut:], sums[cut:], under, below[-1] - under, split + 1, span)
        totals[at] = lower + upper
    return totals


@inlined
def _rounded_sum(
    counts: np.ndarray, sums: np.ndarray, before: int, pixels: int, start: int, span: int
) -> int:
    """Return the sum of one part's pixels once it is equalised from `start` over `span` levels."""
    total = 0
    for each in range(counts.size):
        new = start + span * (sums[each] - before) / pixels
        total += counts[each] * np.uint32(np.int32(new + 0.5))
    return total


def four_limited_parts(h: np.ndarray, gamma: float, bins: int) -> np.ndarray:
    """Return the curve of QHELC, which clips and equalises four parts of the histogram.

    The histogram is split at its mean, and each half again at its own mean.
    """
    middle = _mean_level(h)
    upper = min(middle + 1 + _mean_level(h[middle + 1 :]), h.size - 1)
    thresholds = [_mean_level(h[: middle + 1]), middle, upper]
    # Each level gets the count of its bin, or a sparse histogram would never reach the limit.
    edges = bin_edges(h.size, bins)
    width = h.size / (edges.size - 1)
    limited = np.repeat(_per_level(h, edges) * width, np.diff(edges))
    for part, pixels in _parts(h, thresholds):
        in_part = max(h[part].size / width, 1)
        limit = math.ceil(pixels / in_part) + int(gamma * (pixels - pixels / in_part) + 0.5)
        excess = np.maximum(limited[part] - limit, 0).sum() / width
        limited[part] = np.minimum(limited[part] + excess // in_part, limit)
    return equalise(limited, thresholds)


def gamma_keeping_mean(h: np.ndarray, weight: float) -> np.ndarray:
    """Return a blend of x and x**gamma, shifted so that it keeps the mean brightness.

    The gammas are tried in order of the variance of x**gamma, highest first, and the first whose
    result loses no contrast is taken. If none is better than a gamma of 1, the curve is the
    identity. A flat background at either end is neither counted nor changed.
    """
    x = np.linspace(0, 1, h.size)
    background = np.zeros(h.size, bool)
    background[[0, -1]] = flat_ends(h)
    subject = np.where(background, 0, h)
    used = np.flatnonzero(subject)
    share = subject[used] / max(subject.sum(), 1)

    def variance(values: np.ndarray) -> float:
        return share @ (values - share @ values) ** 2

    least_kept = 1 if background.any() else _LEAST_VARIANCE_KEPT
    nearest_first = sorted(GAMMAS, key=lambda gamma: abs(np.log(gamma)))
    for gamma in sorted(nearest_first, key=lambda gamma: -variance(x[used] ** gamma)):
        blend = (1 - weight) * x + weight * x**gamma
        if gamma == 1 or np.array_equal(blend, x):
            break
        curve = _with_mean(blend, subject, float(subject @ x))
        if variance(curve[used]) >= least_kept * variance(x[used]):
            return np.where(background, x, curve) * (h.size - 1)
    return np.arange(h.size, dtype=np.float64)


def _with_mean(curve: np.ndarray, h: np.ndarray, total: float) -> np.ndarray:
    """Return `curve`, shifted and clipped to 0..1 so that ``h @ curve`` equals `total`.

    Clipping changes the mean, so the offset is found by bisection.
    """
    low, high = -1.0, 1.0
    for _ in range(40):
        offset = (low + high) / 2
        if h @ np.clip(curve + offset, 0, 1) < total:
            low = offset
        else:
            high = offset
    return np.clip(curve + offset, 0, 1)
