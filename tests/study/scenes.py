"""Synthetic images whose truth is known."""

import numpy as np
from scipy import ndimage


def spots(seed, shape=(64, 72), slope=0, noise=6, contrast=40):
    """Return 8-bit spots on a background that may slope, and the mask of the spots."""
    random = np.random.default_rng(seed)
    truth = ndimage.binary_dilation(random.random(shape) < 0.006, iterations=2)
    background = 100 + slope * np.linspace(-1, 1, shape[-1]) * random.choice([-1, 1])
    pixels = background + contrast * truth + random.normal(0, noise, shape)
    return pixels.round().clip(0, 255).astype(np.uint8), truth


def scenes(count, first_seed=0, **options):
    """Return a list of images, and a list of their masks."""
    images, truths = zip(*(spots(first_seed + n, **options) for n in range(count)), strict=True)
    return list(images), list(truths)
