"""The guided methods against literal versions of their definitions."""

import numpy as np
import pytest

import fiji_enhance as fe
from tests import literal
from tests.images import same, textured


@pytest.mark.parametrize(
    ("anchor", "eta", "pull"),
    [("input", None, 1e-7), ("matched", None, 1e-4), ("input", 0, 0), ("matched", 0.01, 0.01)],
)
@pytest.mark.parametrize("step", [1, 40])
def test_the_pruned_search_is_the_full_search(anchor, eta, pull, step):
    image, guide = textured((9, 11)) // step * step, textured((2, 14, 6), seed=1) // step + 30
    expected = literal.match_histogram_2d(image, list(guide), anchor, pull)
    same(fe.match_histogram_2d(image, guide, anchor=anchor, eta=eta), expected)


def test_only_masked_pixels_are_counted():
    image, guide = textured((9, 11)), textured((8, 8), seed=1)
    mask = textured((9, 11), seed=2) > 100
    expected = literal.match_histogram_2d(image, [guide], "matched", 1e-4, mask)
    same(fe.match_histogram_2d(image, guide, anchor="matched", mask=mask), expected)


def test_cmge_adds_top_hats_of_the_9_by_9_disk():
    image, guide = textured((30, 40)), textured((25, 20), seed=1)
    f = fe.match_histogram_2d(image, guide).astype(float)
    disk = list(literal.offsets("disk", 4, 2))
    same(
        fe.cmge(image, guide),
        literal.narrowed(f + literal.white(f, disk) - literal.white(-f, disk), np.uint8),
    )


def test_deep_images_go_through_their_windows():
    image, guide = textured((30, 40), "int16"), textured((25, 20), "float32", seed=1)
    windowed = literal.narrowed((image + 160.0) * 255 / 400, np.uint8)
    spread = literal.narrowed(
        (guide.astype(float) - guide.min()) * 255 / (float(guide.max()) - float(guide.min())),
        np.uint8,
    )
    same(fe.cmge(image, guide, value_range=(-160, 240)), fe.cmge(windowed, spread))


def test_an_image_that_guides_itself_is_unchanged():
    image = textured((30, 40))
    same(fe.match_histogram_2d(image, image), image)
