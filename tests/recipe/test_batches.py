"""A batch gives each sample the pixels and the warnings that it would get alone."""

import warnings

import numpy as np
import pytest

import fiji_enhance as fe
from fiji_enhance.catalog import OPERATORS
from tests.images import same, textured

pytestmark = pytest.mark.filterwarnings("ignore:Fiji Enhance")
ONE_IMAGE = [
    each.command_name
    for each in OPERATORS
    if not any(parameter.required for parameter in each.parameters.values())
]
CHAINS = [
    "clahe:tiles=3:bins=64:clip=0.2",
    "he:value_range=10,90",
    "he:color=channels",
    "clahe:color=luma",
    "he:color=green",
    "stretch+gr-mmce:scales=2+clahe",
    "denoise:noise=4+he",
    "to-8-bits+he",
    "white-top-hat:radius=3+he",
]


def batch_of(shape, dtype):
    """Return samples whose ranges differ, and a flat one."""
    samples = [textured(shape, dtype, seed) // (seed + 1) for seed in range(4)]
    return np.stack([*samples, np.full(shape, 7)]).astype(dtype)


def check(text, batch, axes):
    recipe = fe.Recipe(text)
    same(recipe(batch, axes=axes), np.stack([recipe(each, axes=axes[1:]) for each in batch]))


@pytest.mark.parametrize("dtype", ["uint8", "int16"])
@pytest.mark.parametrize("text", [*ONE_IMAGE, *CHAINS])
def test_grey_samples(text, dtype):
    check(text, batch_of((37, 45), dtype), "BYX")


@pytest.mark.parametrize("text", ["he", "clahe", *CHAINS])
@pytest.mark.parametrize(("samples", "dtype"), [(3, "uint8"), (4, "uint8"), (3, "float32")])
def test_colour_samples(text, samples, dtype):
    check(text, batch_of((37, 45, samples), dtype), "BYXS")


@pytest.mark.parametrize("text", ["he", "clahe"])
def test_other_layouts(text):
    batch = batch_of((37, 45, 3), "uint8")
    check(text, np.moveaxis(batch, -1, 1), "BSYX")
    check(text, batch[:, ::-2, ::2, 0], "BYX")
    check(text, batch[..., :3, 0], "BYX")
    check(text, batch_of((37, 45), "uint16").astype(">u2"), "BYX")
    check(text, batch[..., 0] > 20, "BYX")


@pytest.mark.parametrize("method", [fe.he, fe.clahe])
def test_the_planes_of_a_stack_are_equalised_as_if_alone(method):
    stack = np.stack([batch_of((37, 45), "uint8"), batch_of((37, 45), "uint8")[::-1]])
    same(method(stack), np.array([[method(plane) for plane in volume] for volume in stack]))


def test_one_ruined_sample_among_many_gives_a_warning():
    batch = np.stack([textured((64, 64), "uint8", seed) for seed in range(9)])
    with warnings.catch_warnings(action="error"):
        fe.Recipe("he")(batch, axes="BYX")
    # Equalising gives nearly all levels to the value that fills most of this one.
    batch[1].flat = np.random.default_rng(0).choice(256, 64 * 64, p=[0.9, *[0.1 / 255] * 255])
    with pytest.warns(UserWarning, match="collapsed"):
        fe.Recipe("he")(batch[1])
    with pytest.warns(UserWarning, match="collapsed"):
        fe.Recipe("he")(batch, axes="BYX")


def test_a_missing_guide_is_named():
    with pytest.raises(fe.InputError, match="needs a guide"):
        fe.Recipe("cmge")(batch_of((37, 45), "uint8"), axes="BYX")
