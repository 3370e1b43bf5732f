"""Unsharp masking within each plane, with its kernel and gain tuned by a particle swarm."""

from collections.abc import Callable

import numpy as np

from fiji_enhance.arrays import eight_neighbours
from fiji_enhance.methods.counting import Slice, Slices, Transfer, unchanged
from fiji_enhance.methods.histogram.transfer import flat_ends, histogram_of

_PARTICLES, _ITERATIONS = 12, 15
_INERTIA, _ATTRACTION = 0.7298, 1.49618  # Clerc and Kennedy's constriction values
_MOST_SAMPLES = 2**16
TOTALS = 3
"""The passes over the slices: for the histogram, each slice's number of pixels, and the sample."""
BYTES = 104
"""The memory for each pixel, which holds its neighbours and terms in float64."""


def sharpen(slices: Slices, max_gain: float, seed: int) -> Transfer:
    """Tune an unsharp mask on a sample of the pixels, and return the function that applies it.

    The swarm searches for the gain, up to `max_gain`, and for the weight of a pixel's four side
    neighbours against that of its four corner neighbours.
    """
    random = np.random.default_rng(seed)
    levels = slices.levels
    dark, bright = flat_ends(histogram_of(slices))
    # A flat background cannot be sharpened, and overshooting into it does no harm.
    low = 0 if dark else -np.inf
    high = levels.count - 1 if bright else np.inf

    def is_subject(each: Slice) -> np.ndarray:
        between_ends = (each.indices > 0) & (each.indices < levels.count - 1)
        return each.counted & between_ends if dark or bright else each.counted

    samples = _samples(slices, is_subject, random)
    if samples.size == 0:
        return unchanged

    def sharpened(
        setting: np.ndarray, base: np.ndarray, sides: np.ndarray, corners: np.ndarray
    ) -> np.ndarray:
        gain, side_share = max_gain * setting[0], setting[1]
        return base + gain * (side_share * sides + (1 - side_share) * corners)

    def score(setting: np.ndarray) -> float:
        return fitness(np.clip(sharpened(setting, *samples), low, high), levels.count)

    best = _run_swarm(score, random)
    return lambda each, z: levels.value(sharpened(best, *_terms(each)))


def _terms(each: Slice) -> list[np.ndarray]:
    """Return each pixel's level, and its excess over the means of its sides and its corners."""
    x = each.levels.position(each.pixels)
    nw, n, ne, w, e, sw, s, se = eight_neighbours(x, each.outside)
    return [x, x - (w + e + n + s) / 4, x - ((nw + ne) + (sw + se)) / 4]


def _samples(
    slices: Slices, counted: Callable[[Slice], np.ndarray], random: np.random.Generator
) -> np.ndarray:
    """Return the `_terms` of the counted pixels or, if those are many, of a random sample."""
    sizes = slices.total(lambda: [np.count_nonzero(counted(each)) for each in slices])
    total, ends = sum(sizes), np.cumsum(sizes)
    drawn = random.choice(total, _MOST_SAMPLES) if total > _MOST_SAMPLES else np.arange(total)

    def draw(z: int, each: Slice) -> list[np.ndarray]:
        own = drawn[(drawn >= ends[z] - sizes[z]) & (drawn < ends[z])] - ends[z]
        chosen = np.flatnonzero(counted(each))[own]
        return [term.take(chosen) for term in _terms(each)]

    parts = slices.total(lambda: [draw(z, each) for z, each in enumerate(slices, slices.first)])
    return np.concatenate(parts, axis=1)


def fitness(positions: np.ndarray, levels: int) -> float:
    """Return the entropy in 256 bins, times the share of pixels that stay within the levels."""
    rounded = np.floor(positions + 0.5)
    inside = np.clip(rounded, 0, levels - 1)
    counts = np.bincount((inside * (256 / levels)).astype(np.intp).ravel())
    shares = counts[counts > 0] / positions.size
    return float(-shares @ np.log2(shares) * np.mean(rounded == inside))


def _run_swarm(score: Callable[[np.ndarray], float], random: np.random.Generator) -> np.ndarray:
    """Return the point of the unit square with the highest score that the swarm finds."""
    points = random.random((_PARTICLES, 2))
    points[0] = 0  # no gain, so the result is never worse than the input
    velocities = np.zeros_like(points)
    best = points.copy()
    best_scores = np.full(_PARTICLES, -np.inf)
    for _ in range(_ITERATIONS):
        scores = np.array([score(point) for point in points])
        better = scores > best_scores
        best[better], best_scores[better] = points[better], scores[better]
        own, common = _ATTRACTION * random.random((2, *points.shape))
        leader = best[best_scores.argmax()]
        velocities = _INERTIA * velocities + own * (best - points) + common * (leader - points)
        points = np.clip(points + velocities, 0, 1)
    return leader
