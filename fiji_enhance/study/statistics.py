"""Wilcoxon's signed-rank test as the dermoscopy paper reports it, and Holm's correction."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_NORMAL_FROM = 20  # the paper's own condition for the normal approximation
_EXACT_UP_TO = 50


class SignedRanks(NamedTuple):
    pairs: int
    positive_ranks: int
    negative_ranks: int
    ties: int
    positive_sum: float
    negative_sum: float
    z: float
    """Of the smaller sum, so never positive. Corrected for tied ranks, not for continuity."""
    p: float
    """Two-sided, from `z`."""
    p_exact: float
    note: str


def signed_ranks(first: Sequence[float], second: Sequence[float]) -> SignedRanks:
    """A positive rank is a pair whose first value is higher. Equal pairs are set aside."""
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
    mean_difference: float
    ci_low: float
    ci_high: float
    """The 95% interval of the mean, from Student's t."""
    cohens_dz: float
    rank_biserial: float


def difference(first: Sequence[float], second: Sequence[float], ranks: SignedRanks) -> Difference:
    """Of `first` less `second`, over the finite pairs."""
    from scipy.special import stdtrit

    gaps = [a - b for a, b in zip(first, second, strict=True) if math.isfinite(a - b)]
    mean, n = statistics.fmean(gaps) if gaps else math.nan, len(gaps)
    if n < 2:
        return Difference(mean, *[math.nan] * 4)
    spread, total = statistics.stdev(gaps), ranks.positive_sum + ranks.negative_sum
    margin = float(stdtrit(n - 1, 0.975)) * spread / math.sqrt(n)
    balance = (ranks.positive_sum - ranks.negative_sum) / total if total else math.nan
    return Difference(
        mean, mean - margin, mean + margin, mean / spread if spread else math.nan, balance
    )


def _exact_p(ranks: np.ndarray, smaller_sum: float) -> float:
    """Over all ways to sign the ranks. Doubled, as tied ranks end in a half."""
    chances = np.zeros(int(2 * ranks.sum()) + 1)
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, int(2 * rank))) / 2
    return min(1.0, 2 * float(chances[: int(2 * smaller_sum) + 1].sum()))


def holm(p_values: Sequence[float]) -> list[float]:
    """A NaN stays one, and does not count as a test."""
    order = sorted(
        (i for i, p in enumerate(p_values) if not math.isnan(p)), key=p_values.__getitem__
    )
    adjusted, highest = [math.nan] * len(p_values), 0.0
    for rank, index in enumerate(order):
        adjusted[index] = highest = min(1.0, max(highest, (len(order) - rank) * p_values[index]))
    return adjusted
