"""Wilcoxon's test and Holm's correction, against worked examples and SciPy."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fiji_enhance.study.statistics import holm, signed_ranks


def test_a_worked_example_with_a_tie_and_a_zero():
    # Differences 15 -7 5 20 0 -9 17 -12 5 -10. The two 5s share rank 1.5, and the 0 is set aside.
    first = [125, 115, 130, 140, 140, 115, 140, 125, 140, 135]
    test = signed_ranks(first, [110, 122, 125, 120, 140, 124, 123, 137, 135, 145])
    assert test[:6] == (10, 5, 4, 1, 27, 18)
    assert test.z == pytest.approx((18 - 22.5) / math.sqrt(9 * 10 * 19 / 24 - (2**3 - 2) / 48))
    assert test.p == pytest.approx(0.5936, abs=1e-4)
    assert "only 9 pairs differ" in test.note


def test_z_is_the_papers_when_the_ranks_are_the_papers():
    # Table 4, PSNR against QHELC: 4 of 236 positive, Z = -13.303. That makes their rank sum 16.
    differences = -np.arange(1.0, 237)
    differences[[0, 1, 2, 9]] *= -1
    test = signed_ranks(differences, np.zeros(236))
    assert (test.positive_ranks, test.negative_ranks, round(test.z, 3), test.note) == (
        4,
        232,
        -13.303,
        "",
    )


@given(st.lists(st.integers(-4, 5), min_size=1, max_size=10).filter(any))
def test_against_scipy_and_against_all_signs(differences):
    test = signed_ranks(differences, [0] * len(differences))
    theirs = stats.wilcoxon(differences, method="approx", correction=False)
    assert (test.z, test.p) == pytest.approx((theirs.zstatistic, theirs.pvalue))
    ranks = stats.rankdata([abs(d) for d in differences if d])
    sums = np.array([ranks @ signs for signs in itertools.product([0, 1], repeat=len(ranks))])
    assert test.p_exact == pytest.approx(
        np.mean(np.minimum(sums, ranks.sum() - sums) <= theirs.statistic)
    )


def test_too_few_images_and_no_differences():
    assert signed_ranks([2], [1]).p_exact == 1
    assert signed_ranks([2, 3, 4], [1, 1, 1]).p_exact == 0.25
    nothing = signed_ranks([1, math.inf, math.nan], [1, 2, 3])
    assert np.isnan([nothing.z, nothing.p, nothing.p_exact]).all()
    assert nothing.note == "2 pairs without finite values left out; no pair differs"


def test_holm():
    assert holm([0.01, 0.04, math.nan, 0.03, 0.005]) == pytest.approx(
        [0.03, 0.06, math.nan, 0.06, 0.02], nan_ok=True
    )
    assert holm([0.6, 0.7]) == [1, 1]
