"""Seeded test images."""

import numpy as np
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter

DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")


def textured(shape, dtype="uint8", seed=0):
    """Return blobs under noise. Wide types stay within 12 bits, and signed ones go below 0."""
    noise = np.random.default_rng(seed).random(shape)
    fractions = 0.7 * uniform_filter(noise, 3) + 0.3 * noise
    span = 200 if np.dtype(dtype).itemsize == 1 else 4000
    below_zero = 0 if np.dtype(dtype).kind == "u" else span / 2
    return (fractions * span - below_zero).astype(dtype)


def head(dtype="int16", top=160, margin=20):
    """Return graded tissue on a black background, as in a brain MR."""
    from skimage import data

    y, x = np.ogrid[-1:1:96j, -1:1:96j]
    tissue = (0.15 + 0.85 * data.camera()[60:348:3, 130:418:3] / 255) * (x * x + y * y < 0.9)
    return np.pad(tissue * top, margin).astype(dtype)


def same(actual, expected):
    """Assert that two arrays have the same values, shape and dtype."""
    np.testing.assert_array_equal(actual, expected, strict=True)


@st.composite
def awkward(draw, dtype, ndim=2, count=1):
    """Draw `count` read-only arrays of one shape: thin, flat, strided, with plateaus or extremes."""
    sides = st.sampled_from([1, 2, 5, 9, 31, 33, 70] if ndim == 2 else [1, 2, 5, 6])
    shape = (
        *(draw(st.sampled_from([1, 2, 7, 12][: 6 - ndim])) for _ in range(ndim - 1)),
        draw(sides),
    )
    random, kind = np.random.default_rng(draw(st.integers(0, 2**32))), np.dtype(dtype)
    levels = draw(st.sampled_from([1, 2, 4, 1000]))
    if kind.kind == "f":
        palette = (random.normal(size=levels) * 10.0 ** random.integers(-3, 4, levels)).astype(kind)
    else:
        low, high = np.iinfo(kind).min, np.iinfo(kind).max
        palette = random.integers(low, high, levels, kind, endpoint=True)
        if draw(st.booleans()):
            palette[0], palette[-1] = low, high
    arrays = []
    for _ in range(count):
        array = random.choice(palette, shape)
        layout = draw(st.sampled_from(["plain", "strided", "transposed", "swapped"]))
        if layout == "strided":
            array = array.repeat(2, axis=-1)[..., ::-2]
        elif layout == "transposed":
            array = np.asfortranarray(array)
        elif layout == "swapped":
            array = array.astype(kind.newbyteorder())
        array.flags.writeable = False
        arrays.append(array)
    return arrays
