"""The figures of a study, against values that can be worked out by hand."""

import math

import numpy as np
import pytest

import fiji_enhance as fe
from tests.images import textured

pytestmark = pytest.mark.filterwarnings("ignore:Fiji Enhance")
RAMP = np.arange(100, 164, dtype=np.uint8).reshape(8, 8)


def test_a_methods_range_is_in_real_units_where_a_level_is_not_one_of_them():
    # 4096 levels from 0 to 2047.5 are half a unit each. Stretched from 0 to 1000, the bright
    # pixel loses 1047.5 units, or 2095 levels, and the dark one stays.
    image = np.float32([[0, 2047.5]])
    study = fe.compare(image, "stretch:saturate=0:value_range=0,1000", metrics="ambe")
    assert study.summary[1]["ambe"] == pytest.approx(2095 / 2)


def test_a_plane_without_a_finite_figure_is_left_out_of_the_mean():
    steps = np.uint8([0, 1, 10])[:, None, None]
    study = fe.compare(np.stack([RAMP] * 3), {"mine": lambda stack: stack + steps}, metrics="psnr")
    # The first plane is unchanged, so its PSNR is infinite. The others' are 20 dB apart.
    assert study.summary[1]["psnr"] == pytest.approx(20 * math.log10(255) - 10)


def test_a_function_sees_only_what_is_in_the_window():
    def flat(pixels):
        return np.full_like(pixels, pixels.mean())

    # Clipped, the pixels are 100, 120, 180 and 200, and filling with their mean keeps it.
    image = np.uint16([[0, 120, 180, 4000]])
    assert fe.compare(image, flat, metrics="ambe", window=(100, 200)).summary[1]["ambe"] == 0


def test_the_reported_p_is_corrected_for_the_number_of_tests():
    images = [RAMP + step for step in range(6)]
    methods = {"a": lambda a: a + 1, "b": lambda a: a + 2, "c": lambda a: a + 3}
    tests = fe.compare(images, methods, metrics="ambe").wilcoxon
    # Of the 64 ways to sign six ranks, two are as one-sided. Holm doubles that for two tests.
    assert [(row["p_reported"], row["p_reported_holm"]) for row in tests] == [(2 / 64, 4 / 64)] * 2


def test_effect_sizes_are_negative_where_the_first_method_is_lower():
    images = [np.full((8, 8), value, np.uint8) for value in (2, 3, 7)]
    methods = {"a": lambda a: a + 1, "b": lambda a: 2 * a}
    (test,) = fe.compare(images, methods, metrics="ambe").wilcoxon
    # The differences are -1, -2 and -6: their mean is -3, and their variance 14 / 2.
    assert (test["mean_difference"], test["cohens_dz"], test["rank_biserial"]) == pytest.approx(
        (-3, -3 / math.sqrt(7), -1)
    )


def test_tune_takes_the_least_of_a_metric_for_which_lower_is_better():
    image = textured((20, 24))
    errors = {
        weight: abs(fe.enhance(image, "optimal-gamma", weight=weight).mean() - image.mean())
        for weight in (0.1, 0.25, 0.5, 0.75, 1.0)
    }
    assert len(set(errors.values())) > 1
    found = fe.tune(image, "optimal-gamma", metric="ambe", min_psnr=0)
    assert found.parameters == {"weight": min(errors, key=errors.get)}
    assert found.value == pytest.approx(min(errors.values()))
