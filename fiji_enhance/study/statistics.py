"""Paired statistics: Wilcoxon's signed-rank test, effect sizes, Holm's correction and kappa.

The test is reported as in the MGRTH paper on dermoscopy.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_NORMAL_FROM = 20  # the paper's own condition for the normal approximation
_EXACT_UP_TO = 50


class SignedRanks(NamedTuple):
    """The outcome of Wilcoxon's signed-rank test."""

    pairs: int
    positive_ranks: int
    negative_ranks: int
    ties: int
    positive_sum: float
    negative_sum: float
    z: float
    """The Z score of the smaller sum, so never positive. It corrects for ties, not continuity."""
    p: float
    """The two-sided p-value of `z`."""
    p_exact: float
    """The exact two-sided p-value, or NaN if no pair differs or too many do to compute it."""
    note: str


def signed_ranks(first: Sequence[float], second: Sequence[float]) -> SignedRanks:
    """Run Wilcoxon's signed-rank test on paired values, and return its outcome.

    A positive rank is a pair whose first value is higher. Equal pairs are set aside, and so are
    pairs with a value that is not finite.
    """
    pairs = [
        (a, b) for a, b in zip(first, second, strict=True) if math.isfinite(a) and math.isfinite(b)
    ]
    differences = np.array([a - b for a, b in pairs if a != b])
    n = differences.size
    _, group, sizes = np.unique(abs(differences), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    positive, negative = (float(ranks[side].sum()) for side in (differences > 0, differences < 0))

    z = p = p_exact = math.nan
    notes = []
    if left_out := len(first) - len(pairs):
        notes.append(f"{left_out} pairs without finite values left out")
    if n:
        z = (min(positive, negative) - n * (n + 1) / 4) / math.sqrt((ranks**2).sum() / 4)
        p = math.erfc(-z / math.sqrt(2))
    if 0 < n <= _EXACT_UP_TO:
        p_exact = _exact_p(ranks, min(positive, negative))
    if n < _NORMAL_FROM:
        notes.append(
            f"only {n} pairs differ, too few for Z and p: use the exact p"
            if n
            else "no pair differs"
        )
    higher = int((differences > 0).sum())
    return SignedRanks(
        len(pairs),
        higher,
        n - higher,
        len(pairs) - n,
        positive,
        negative,
        z,
        p,
        p_exact,
        "; ".join(notes),
    )


class Difference(NamedTuple):
    """The mean of paired differences, its 95% interval from Student's t, and two effect sizes."""

    mean_difference: float
    ci_low: float
    ci_high: float
    cohens_dz: float
    rank_biserial: float


def difference(first: Sequence[float], second: Sequence[float], ranks: SignedRanks) -> Difference:
    """Return the mean and the effect sizes of `first` minus `second`, over the finite pairs."""
    gaps = [a - b for a, b in zip(first, second, strict=True) if math.isfinite(a - b)]
    mean, low, high = mean_with_interval(gaps)
    if len(gaps) < 2:
        return Difference(mean, *[math.nan] * 4)
    spread, total = statistics.stdev(gaps), ranks.positive_sum + ranks.negative_sum
    balance = (ranks.positive_sum - ranks.negative_sum) / total if total else math.nan
    return Difference(mean, low, high, mean / spread if spread else math.nan, balance)


def mean_with_interval(values: Sequence[float]) -> tuple[float, float, float]:
    """Return the mean and the ends of its 95% interval from Student's t, or NaN for too few."""
    from scipy.special import stdtrit

    mean, n = statistics.fmean(values) if values else math.nan, len(values)
    if n < 2:
        return mean, math.nan, math.nan
    margin = float(stdtrit(n - 1, 0.975)) * statistics.stdev(values) / math.sqrt(n)
    return mean, mean - margin, mean + margin


def weighted_kappa(first: Sequence[int], second: Sequence[int]) -> float:
    """Return Cohen's kappa with quadratic weights, or NaN if all answers are the same."""
    ours, theirs = np.array(first, float), np.array(second, float)
    by_chance = ours.var() + theirs.var() + (ours.mean() - theirs.mean()) ** 2
    if not by_chance:
        return math.nan
    # Rounded, or an agreement of exactly chance would be printed as -2e-16.
    return round(float(1 - np.mean((ours - theirs) ** 2) / by_chance), 12) + 0.0


def _exact_p(ranks: np.ndarray, smaller_sum: float) -> float:
    """Return the two-sided p-value over all ways to give signs to the ranks.

    The sums are doubled to serve as indices, because a tied rank may end in a half.
    """
    chances = np.zeros(int(2 * ranks.sum()) + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, int(2 * rank))) / 2
    return min(1.0, 2 * float(chances[: int(2 * smaller_sum) + 1].sum()))


def holm(p_values: Sequence[float]) -> list[float]:
    """Return the p-values with Holm's correction. A NaN stays NaN, and does not count as a test."""
    order = sorted(
        (i for i, p in enumerate(p_values) if not math.isnan(p)), key=p_values.__getitem__
    )
    adjusted, highest = [math.nan] * len(p_values), 0.0
    for rank, index in enumerate(order):
        adjusted[index] = highest = min(1.0, max(highest, (len(order) - rank) * p_values[index]))
    return adjusted
