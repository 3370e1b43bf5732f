"""The metrics against their formulas, and the inputs for which they are undefined."""

import itertools
import math

import numpy as np
import pytest

import fiji_enhance as fe
from fiji_enhance import metrics
from fiji_enhance.metrics.registry import METRICS, measure
from tests import literal
from tests.images import textured

BEFORE = textured((17, 20)) + 1
BEFORE[0, 0] = 0
AFTER = fe.mmce(BEFORE, scales=1)


def local_contrast(image):
    contrast = np.zeros(image.shape)
    for (y, x), pixel in np.ndenumerate(image.astype(float)):
        around = image[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2].astype(float)
        mean = (around.sum() - pixel) / (around.size - 1)
        contrast[y, x] = abs(pixel - mean) / (pixel + mean) if pixel + mean else 0
    return contrast


def blocks(image, side):
    starts = (range(0, size - side + 1, side) for size in image.shape)
    return [image[y : y + side, x : x + side].astype(float) for y, x in itertools.product(*starts)]


def test_each_metric_matches_its_formula():
    f, g = BEFORE.astype(float), AFTER.astype(float)
    shares = np.unique(AFTER, return_counts=True)[1] / g.size
    mse = ((f - g) ** 2).sum() / f.size
    psnr = 10 * math.log10(255**2 / mse)
    r = np.sin(math.pi / 2 * (1 - g / g.max()))
    blur = 2 / g.size * np.minimum(r, 1 - r).sum()
    nw, n, ne, w, e, sw, s, se = literal.eight_neighbours(g)
    old, new = local_contrast(BEFORE), local_contrast(AFTER)

    def window_similarity(a, b):
        c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
        (va, cov), (_, vb) = np.cov(a.ravel(), b.ravel())
        return (
            (2 * a.mean() * b.mean() + c1)
            * (2 * cov + c2)
            / (a.mean() ** 2 + b.mean() ** 2 + c1)
            / (va + vb + c2)
        )

    expected = {
        "sd": math.sqrt(((g - g.mean()) ** 2).mean()),
        "entropy": -(shares * np.log2(shares)).sum(),
        "mse": mse,
        "psnr": psnr,
        "ambe": abs(f.mean() - g.mean()),
        "ssim": np.mean(
            [
                window_similarity(f[y : y + 7, x : x + 7], g[y : y + 7, x : x + 7])
                for y, x in np.ndindex(11, 14)
            ]
        ),
        "blur_index": blur,
        "pl": psnr / blur,
        "rec": math.log((g**2).mean() - g.mean() ** 2) / math.log((f**2).mean() - f.mean() ** 2),
        "cir": ((old - new) ** 2).sum() / (old**2).sum(),
        "ehi": (
            (ne + 2 * e + se - nw - 2 * w - sw) ** 2 + (sw + 2 * s + se - nw - 2 * n - ne) ** 2
        ).mean(),
        "eme": np.mean([20 * math.log(b.max() / b.min()) if b.min() else 0 for b in blocks(g, 8)]),
        "iem": sum(abs(b - b[1, 1]).sum() for b in blocks(g, 3))
        / sum(abs(b - b[1, 1]).sum() for b in blocks(f, 3)),
    }
    assert set(expected) == set(metrics.__all__) - {"cnr"} == set(METRICS)
    for name, value in expected.items():
        images = (BEFORE, AFTER) if METRICS[name].compares else (AFTER,)
        assert getattr(metrics, name)(*images) == pytest.approx(value, rel=1e-10), name


def test_colour_is_measured_on_v_and_a_stack_as_a_whole():
    before = textured((17, 20, 3))
    after = fe.mgrth(before)
    on_v = measure(before.max(axis=-1), after.max(axis=-1))
    assert measure(before, after) == on_v
    assert measure(np.stack([before] * 2), np.stack([after] * 2))[0] == pytest.approx(on_v[0])


def test_the_peak_of_deep_images_is_the_originals_range():
    before = np.uint16([[100, 1100]])
    assert metrics.psnr(before, before + 10) == pytest.approx(40)
    assert metrics.psnr(before, before + 10, data_range=100) == pytest.approx(20)


@pytest.mark.parametrize(
    ("before", "undefined", "reason"),
    [
        (
            np.full((9, 9), 5, np.uint16),
            {"psnr", "ssim", "pl", "rec", "cir", "iem"},
            "the original is flat",
        ),
        (textured((9, 9), "int16"), {"blur_index", "pl", "cir", "eme"}, "some are negative"),
        (textured((2, 9)), {"ssim", "eme", "iem"}, "smaller than 8 x 8"),
    ],
)
def test_undefined_metrics_are_nan_and_tables_say_why(before, undefined, reason):
    values, note = measure(before, before + 1)
    assert {name for name, value in values.items() if math.isnan(value)} == undefined
    assert reason in note


def test_equal_images_have_an_infinite_psnr_and_unequal_shapes_are_refused():
    assert metrics.psnr(BEFORE, BEFORE) == math.inf
    assert math.isnan(metrics.rec(BEFORE * 0, BEFORE))
    with pytest.raises(fe.InputError, match=r"original has \(17, 20\) and enhanced has \(16, 20\)"):
        metrics.mse(BEFORE, AFTER[1:])


def test_cnr_is_the_difference_of_means_over_the_backgrounds_spread():
    region, background = np.zeros((2, *BEFORE.shape), bool)
    region[2:6, 3:9], background[8:] = True, True
    around = BEFORE[8:].astype(float)
    expected = abs(BEFORE[2:6, 3:9].mean() - around.mean()) / around.std()
    assert metrics.cnr(BEFORE, region, background) == pytest.approx(expected)
    assert metrics.cnr(-3.0 * BEFORE + 7, region, background) == pytest.approx(expected)
    assert math.isnan(metrics.cnr(BEFORE * 0, region, background))
    with pytest.raises(fe.InputError, match="overlap"):
        metrics.cnr(BEFORE, region, region | background)
