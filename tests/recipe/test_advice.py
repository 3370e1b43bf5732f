"""The advised recipes do what their names say, at any size, and the manual lists them."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from scipy import ndimage
from skimage import data

import fiji_enhance as fe
from fiji_enhance.bridge.serving.handler import answer
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.recipe.advice import ADVICE, first_choice

every_advice = pytest.mark.parametrize("advice", ADVICE, ids=lambda advice: advice.name)


def shrunk(image):
    return np.asarray(PIL.Image.fromarray(image).reduce(3))


@every_advice
def test_a_large_picture_looks_like_its_small_copy(advice):
    large = data.retina()[:1410, :1410]
    large = large if "colour" in advice.tile_for else np.ascontiguousarray(large[..., 1])
    small = shrunk(large)
    expected = advice.recipe_for(small.shape)(small).astype(int)
    following = abs(shrunk(advice.recipe_for(large.shape)(large)) - expected).mean()
    fixed = abs(shrunk(advice.recipe_for(small.shape)(large)) - expected).mean()
    assert following < 6 and following < fixed


@every_advice
def test_the_sizes_are_allowed_for_any_plane(advice):
    for shape in ((1, 1), (40, 9), (6900, 7000)):
        assert fe.Recipe(str(advice.recipe_for(shape))).steps
    assert str(advice.recipe_for((30_000, 30_000))) == str(advice.recipe_for((512, 512)))


def test_the_first_choice_for_ct_doubles_details_and_does_not_raise_the_noise():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 0.5)
    liver = np.int16(np.rint(100 + 15 * noise / noise.std()))
    recipe = first_choice("CT").recipe_for((512, 512))
    row = fe.compare([liver], [recipe], window=(-160, 240)).metrics[1]
    assert row["detail_gain"] > 2 and row["noise_gain"] < 1 and row["halo"] < 3
    assert row["mottle_gain"] < row["detail_gain"]


@every_advice
def test_the_manual_has_the_recipe_with_its_sizes_in_bold(advice):
    manual = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text("utf-8")
    row = next(line for line in manual.splitlines() if line.startswith(f"| {advice.name} |"))
    assert advice.template.replace("{", "<b>").replace("}", "</b>") in row.replace("<wbr>", "")


def gallery_replies(plane):
    def ask(action, number=0):
        request = Message().add("protocol", 4).add("command", "choose").add("action", action)
        request.add("number", number).add("image.title", "a").add("image.type", 8)
        request.add("image.size", *plane.shape).add("image.spacing", 1, 1)
        request.add("image.display", 0, 255).add("image.colors", bytes(range(256)) * 3)
        return answer(request.add("image.plane", plane.tobytes()))

    titles = ask("describe").texts("tile.title")
    return {title: ask("picture", number) for number, title in enumerate(titles)}


def test_a_tile_that_would_look_like_the_original_is_not_offered():
    replies = gallery_replies(fe.stretch(data.camera()))
    assert "look the same" in replies["Plain stretch (Percentile Stretch)"].text("unsuited")
    assert "tile.whole" in replies["Your image"] and "tile.whole" in replies["Clean and clear"]


@pytest.mark.parametrize("kind", sorted({kind for advice in ADVICE for kind in advice.kinds}))
def test_the_manual_starts_each_kind_with_its_first_choice(kind):
    manual = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text("utf-8")
    assert f"| {kind} | {first_choice(kind).name} |".lower() in manual.lower()
