"""Noise gain, detail gain and halo, on methods whose answers are known."""

import math

import numpy as np
import pytest
from scipy import ndimage, special

import fiji_enhance as fe

PROBES = "noise_gain,detail_gain,halo"
LIVER = np.rint(np.random.default_rng(0).normal(100, 10, (200, 200))).astype(np.int16)
pytestmark = pytest.mark.filterwarnings("ignore:.*(next to nothing|values are taken)")


def figures(method, image=LIVER, **options):
    row = fe.compare([image], method, metrics=PROBES, **{"window": (-160, 240)} | options).metrics[
        1
    ]
    return row["noise_gain"], row["detail_gain"], row["halo"]


def test_a_linear_function_has_its_slope_and_no_halo():
    assert figures(lambda a: a) == (1, 1, 0)
    assert figures(lambda a: 1.5 * a - 70) == pytest.approx((1.5, 1.5, 0), abs=0.01)


def test_a_blur_lowers_the_noise_and_the_details():
    noise, detail, halo = figures(lambda a: ndimage.uniform_filter(a, 3))
    assert noise == pytest.approx(1 / 3, abs=0.04) and 0.7 < detail < 0.9 and halo < 1


def test_the_halo_of_an_unsharp_mask_is_that_of_its_gaussian():
    overshoot = 100 * 0.5 * special.ndtr(-np.array([0.5, 1.5, 2.5]) / 4).mean()
    assert figures("unsharp-mask:amount=0.5")[2] == pytest.approx(overshoot, abs=1)


def test_the_curve_keeps_the_detail_and_drops_the_noise():
    noise, detail, _ = figures("gr-mmce")
    quiet, kept, halo = figures("gr-mmce:noise=auto")
    assert quiet < 1.05 and noise > 1.5 and detail > kept > 1.5 and halo < 5


def test_colour_fractions_and_stacks_are_probed_alike():
    gray = LIVER.astype(np.uint8)
    expected = figures("mmce:scales=2", gray, window=None)
    for image in (np.dstack([gray] * 3), gray / 255, np.stack([gray] * 2)):
        assert figures("mmce:scales=2", image, window=None) == pytest.approx(expected, abs=0.03)


def test_finished_results_have_only_a_noise_gain_and_say_why(tmp_path):
    fe.write(tmp_path / "in" / "a.tif", LIVER)
    fe.write(tmp_path / "theirs" / "a.tif", 2 * LIVER - 130)
    results = {"theirs": tmp_path / "theirs"}
    row = fe.compare(tmp_path / "in", results=results, metrics=PROBES, window=(-160, 240)).metrics[
        1
    ]
    assert row["noise_gain"] == pytest.approx(2) and math.isnan(row["detail_gain"])
    assert "needs a method that can be run again" in row["note"]
