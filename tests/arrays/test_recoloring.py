"""The kernels for photographs, which multiply by reciprocals, against exact whole numbers."""

import numpy as np
import pytest

from fiji_enhance.arrays.recoloring import join_colors, split_colors
from tests.images import same


def triples(dtype):
    """Return every three values of 8 bits, or a million of 16 with many exact halves among them."""
    if dtype == "uint8":
        return np.moveaxis(np.indices((256, 256, 256), np.uint8), 0, -1).reshape(4096, 4096, 3)
    random = np.random.default_rng(0)
    values = random.integers(2**16, size=(1000, 1000, 3)) >> random.choice([0, 12], (1000, 1000, 1))
    return np.uint16(np.where(random.random((1000, 1000, 1)) < 0.2, 65535 - values, values))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_greys_are_rounded_half_up(dtype):
    rgb = triples(dtype)
    same(
        split_colors(rgb, "value")[0], np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
    )
    for color, weights in (("gray", (1, 1, 1)), ("luma", (299, 587, 114))):
        total = sum(rgb[..., at].astype(np.int32) * weights[at] for at in range(3))
        expected = (2 * total + sum(weights)) // (2 * sum(weights))
        same(split_colors(rgb, color)[0], expected.astype(dtype))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_colours_are_scaled_and_rounded_half_up(dtype):
    colour, old, new = np.moveaxis(triples(dtype), -1, 0)
    rgb = np.repeat(colour[..., np.newaxis], 3, axis=-1)
    out = np.empty_like(rgb)
    join_colors([old], [new], rgb, "luma", None, out)
    scaled = (2 * colour.astype(np.int64) * new + old) // np.maximum(2 * old.astype(np.int64), 1)
    expected = np.where(old == 0, colour.astype(np.int64) + new, scaled)
    for channel in range(3):
        same(out[..., channel], np.minimum(expected, np.iinfo(dtype).max).astype(dtype))
