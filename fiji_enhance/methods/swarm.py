"""Unsharp masking of one plane, with its kernel and gain tuned by a particle swarm."""

from collections.abc import Callable

import numpy as np

from fiji_enhance.arrays import Levels

_PARTICLES, _FLIGHTS = 12, 15
_INERTIA, _ATTRACTION = 0.7298, 1.49618  # Clerc and Kennedy's constriction values
_MOST_SAMPLES = 2**16


def sharpen(
    plane: np.ndarray, counted: np.ndarray, levels: Levels, max_gain: float, seed: int
) -> np.ndarray:
    x = levels.position(plane)
    around = np.pad(x, 1, "edge")
    across = around[:, :-2] + around[:, 2:]
    over_sides = x - (across[1:-1] + around[:-2, 1:-1] + around[2:, 1:-1]) / 4
    over_corners = x - (across[:-2] + across[2:]) / 4
    terms = (x, over_sides, over_corners)

    random = np.random.default_rng(seed)
    chosen = np.flatnonzero(counted)
    if chosen.size > _MOST_SAMPLES:
        chosen = random.choice(chosen, _MOST_SAMPLES)
    samples = [term.take(chosen) for term in terms]

    def sharpened(
        setting: np.ndarray, base: np.ndarray, sides: np.ndarray, corners: np.ndarray
    ) -> np.ndarray:
        gain, side_share = max_gain * setting[0], setting[1]
        return base + gain * (side_share * sides + (1 - side_share) * corners)

    best = _fly(lambda setting: fitness(sharpened(setting, *samples), levels.count), random)
    return levels.value(sharpened(best, *terms))


def fitness(positions: np.ndarray, levels: int) -> float:
    """The entropy in 256 bins, less that entropy times the share of over-range pixels."""
    rounded = np.floor(positions + 0.5)
    inside = np.clip(rounded, 0, levels - 1)
    counts = np.bincount((inside * (256 / levels)).astype(np.intp).ravel())
    shares = counts[counts > 0] / positions.size
    return float(-shares @ np.log2(shares) * np.mean(rounded == inside))


def _fly(score: Callable[[np.ndarray], float], random: np.random.Generator) -> np.ndarray:
    """The best point that the swarm finds in the unit square."""
    points = random.random((_PARTICLES, 2))
    points[0] = 0  # no gain, so the result is never worse than the input
    speeds = np.zeros_like(points)
    best, best_scores = points.copy(), np.full(_PARTICLES, -np.inf)
    for _ in range(_FLIGHTS):
        scores = np.array([score(point) for point in points])
        better = scores > best_scores
        best[better], best_scores[better] = points[better], scores[better]
        own, common = _ATTRACTION * random.random((2, *points.shape))
        leader = best[best_scores.argmax()]
        speeds = _INERTIA * speeds + own * (best - points) + common * (leader - points)
        points = np.clip(points + speeds, 0, 1)
    return leader
