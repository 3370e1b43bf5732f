"""Random calls of operators, and a spiral across every seam, for the tests of slabs and chunks."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import fiji_enhance as fe
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.operators.operator import Operator
from fiji_enhance.validation.cases import spiral
from tests.images import textured

GUIDE = textured((15, 18), seed=1)


def upright_spiral(size=21):
    """Return a volume with one path, which winds through all slices again and again."""
    volume = np.zeros((size, 3, size), np.uint8)
    volume[:, 1] = 200 * spiral(size)
    return volume


@dataclass
class Work:
    """One call of an operator, which can be made through its function or through a recipe."""

    operator: Operator
    pixels: np.ndarray
    options: dict

    @property
    def is_colored(self):
        return self.options["channel_axis"] is not None

    def by_function(self):
        return self.operator.function(self.pixels, **self.options)

    def by_recipe(self, convert=lambda array: array):
        options = {k: convert(v) if k in ("mask", "guide") else v for k, v in self.options.items()}
        return fe.Recipe(self.operator.name)(convert(self.pixels), **options)


@st.composite
def works(draw, operators=OPERATORS, planes=True):
    """Draw a `Work` on a small volume or, if `planes` allows it, on a plane."""
    # Choices come from one seed, as Hypothesis would mostly take the first of each.
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    operator = one_of(*operators)
    volume = not planes or operator.counts_pixels or random.random() < 0.6
    colored = random.random() < 0.15
    dtype = "uint8" if colored else one_of("uint8", "int16", "float32")
    shape = (*random.integers(2, 30, 1), *random.integers(1, 14, 2 if volume else 1))
    shape = (*shape, 3) if colored else shape

    def some_pixels():
        if (kind := one_of("tissue", "plateaus", "spiral")) == "tissue":
            return textured(shape, dtype, random.integers(99))
        if kind == "plateaus":
            return (50 * random.integers(0, 4, shape)).astype(dtype)
        path = spiral(max(shape[0], 13))[: shape[0], : shape[2 if volume else 1]]
        path = path[:, np.newaxis] if volume else path
        path = path[..., np.newaxis] if colored else path
        return (path * random.integers(100, 200, shape)).astype(dtype)

    pixels = some_pixels()
    if (share := one_of(0, 0, 0.05, 0.4)) and dtype == "float32":
        pixels[random.random(shape) < share] = np.nan
    elif share:
        pixels = np.ma.MaskedArray(pixels, random.random(shape) < share)
    options = {
        "volume": volume,
        "channel_axis": -1 if colored else None,
        "color": one_of("value", "channels", "luma", "green"),
        "scales": one_of(1, 2, 3, 9, 11),
        "radius": one_of(1, 1, 2),
        "outer_radius": 3,
        "shape": one_of("disk", "square", "diamond"),
        "connectivity": one_of(4, 8),
        "spacing": one_of(None, (3.0, 1.0, 1.0), (1.0, 2.0, 1.5)) if volume else None,
        "noise": one_of(0, 0, 2),
        "limit": one_of(None, 30),
        "edge": one_of("auto", 20),
        "sigma": 1.2,
        "tiles": one_of(2, 3),
        "guide": GUIDE,
        "mask": some_pixels(),
    }
    if operator.counts_pixels:
        options["mask"] = one_of(None, random.random(shape[:3]) < 0.7)
        if options["mask"] is not None:
            options["mask"].flat[0] = True
    taken = {k: v for k, v in options.items() if k in operator.parameters and v is not None}
    return Work(operator, pixels, taken | {"channel_axis": options["channel_axis"]})


def same_inside(actual, expected):
    """Assert that two arrays have the same dtype, shape, mask and values, also under the mask."""
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(np.ma.getmaskarray(actual), np.ma.getmaskarray(expected))
    np.testing.assert_array_equal(np.ma.getdata(actual), np.ma.getdata(expected))
