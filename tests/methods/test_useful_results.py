"""A method gives a useful picture on medical images, or says that it has not, and what to do."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import fiji_enhance as fe
from fiji_enhance.catalog import OPERATORS
from tests.images import head, same

METHODS = [operator for operator in OPERATORS if operator.family in ("multiscale", "histogram")]


def windowed_ct():
    """Return an 8-bit CT phantom, half of which is air at 0, with bone at 255."""
    tissue = head("float64", 1)
    organs = np.select(
        [tissue > 0.85, tissue > 0.5, tissue > 0.3, tissue > 0], [150, 135, 120, 12], -500
    )
    organs[60:72, 60:72] = 600
    noise = np.random.default_rng(0).normal(0, 12, organs.shape)
    return gaussian_filter(organs + noise, 0.8).clip(0, 255).astype(np.uint8)


@pytest.mark.filterwarnings("error")
def test_the_automatic_ratio_keeps_the_tissue_whatever_the_background():
    small, large = (fe.plhe(head(margin=margin), ratio="auto") for margin in (0, 300))
    same(large[300:-300, 300:-300], small)
    assert np.unique(small).size > 0.8 * np.unique(head()).size


def test_a_collapse_is_named_with_its_remedy_in_python_and_on_the_command_line(cli):
    remedy = "most grey levels are lost: use ratio=auto"
    with pytest.warns(UserWarning, match=remedy) as caught:
        fe.plhe(head(margin=60))
    assert caught[0].filename == __file__
    fe.write("mr.tif", head(margin=60))
    with pytest.warns(UserWarning, match=remedy):
        fe.enhance(fe.read("mr.tif"), "plhe")
    assert remedy in cli("run", "plhe", "mr.tif", "-o", "a.tif")[1]
    assert remedy in cli("compare", "mr.tif", "--preset", "plhe", "-o", "study")[1]
    assert cli("run", "plhe", "mr.tif", "--ratio", "auto", "-o", "b.tif") == (
        0,
        "Wrote 1 image to b.tif.\n",
    )
    assert "plhe:ratio=auto" in fe.read("b.tif").metadata["imagej"]["Info"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda image: fe.stretch(image, saturate=70), "collapsed.*lower saturate"),
        (lambda image: fe.mgrth(image, weight=100), "collapsed.*lower weight"),
        (lambda image: fe.gr_mmce(image + 1000.0, value_range=(0, 255)), "widen value_range"),
    ],
)
def test_any_method_can_collapse(call, message):
    with pytest.warns(UserWarning, match=message):
        call(data.camera())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("operator", METHODS, ids=lambda operator: operator.name)
def test_a_good_result_raises_no_alarm(operator):
    options = {"ratio": "auto"} if operator.name == "plhe" else {}
    for image in (data.coins(), data.immunohistochemistry(), head(), windowed_ct(), head() > 50):
        assert operator.function(image, **options).shape == image.shape


def test_qhelc_limits_a_deep_image_as_it_does_8_bits():
    shallow = data.camera()
    noise = np.random.default_rng(0).integers(0, 128, shallow.shape)
    deep = fe.qhelc((shallow * 128.0 + noise).astype(np.uint16), value_range=(0, 2**15 - 1))
    assert abs(deep / 128 - fe.qhelc(shallow)).mean() < 1
    assert abs(fe.qhelc(shallow, gamma=1) - 1.0 * fe.qhelc(shallow)).mean() > 5


@pytest.mark.parametrize(
    "image", [windowed_ct(), head(), ~windowed_ct()], ids=["ct", "mr", "white"]
)
def test_the_two_baselines_do_their_job_beside_a_flat_background(image):
    assert fe.metrics.iem(image, fe.pso_unsharp(image)) > 1.1
    corrected = fe.optimal_gamma(image)
    background = image == image[0, 0]
    assert corrected.std() >= image.std()
    assert abs(corrected.mean() - image.mean()) < 0.5
    same(corrected[background], image[background])


def test_methods_chain_on_a_photograph_in_floats():
    photo = data.astronaut()[::4, ::4] / 255
    sharp = fe.gr_mmce(photo)
    assert sharp.min() < 0
    with pytest.warns(UserWarning, match="colours below 0 are taken as black"):
        chained = fe.clahe(sharp)
    same(chained, fe.clahe(sharp.clip(0)))


def test_tune_says_when_it_goes_beyond_the_paper_or_changes_nothing(cli):
    smooth = gaussian_filter(data.camera()[::4, ::4], 4)
    with pytest.warns(
        UserWarning, match="lies beyond the .* that its paper found free of artefacts"
    ):
        fe.tune(smooth, "mgrth", metric="sd")
    fe.write("a.png", smooth)
    assert "changes next to nothing" in cli("tune", "gr-mmce", "a.png", "--min-psnr", 55)[1]
    with warnings.catch_warnings(action="error"):
        assert fe.tune(data.coins(), "gr-mmce").notes == ()
