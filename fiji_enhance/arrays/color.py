"""The greys that a colour image can stand for. Colour is the last axis here."""

import numpy as np

from fiji_enhance._runtime.threads import bands
from fiji_enhance.arrays.rounding import round_and_clip

BRIGHTNESSES = ("value", "luma")
"""The choices of `color` that enhance a brightness, and scale R, G and B along with it."""
GRAYS = {
    "gray": "(R + G + B) / 3",
    "red": "the red channel",
    "green": "the green channel",
    "blue": "the blue channel",
}
"""The choices of `color` whose result is grey, and what each takes for that grey."""
_CHANNELS = ("red", "green", "blue")
# Whole weights keep the sums of whole numbers exact.
WEIGHTS = {"gray": (1, 1, 1), "luma": (299, 587, 114)}


def value_of(rgb: np.ndarray) -> np.ndarray:
    """Return V of HSV, which is max(R, G, B). For booleans, this tells whether any is true."""
    return np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])


def gray_of(rgb: np.ndarray, color: str = "gray") -> np.ndarray:
    """Return the one grey image that a choice of `color` stands for, in the image's own dtype.

    For "gray" that is round((R + G + B) / 3), as ImageJ converts to grey.
    """
    if color == "value":
        return value_of(rgb)
    if color in _CHANNELS:
        return rgb[..., _CHANNELS.index(color)]
    if len(bands(rgb[..., 0].size)) > 1 and not isinstance(rgb, np.ma.MaskedArray):
        # Work in bands, as a float64 copy of the whole image would be large.
        flat = rgb.reshape(-1, rgb.shape[-1])
        parts = [_weighted_mean(flat[band], WEIGHTS[color]) for band in bands(len(flat))]
        return np.concatenate(parts).reshape(rgb.shape[:-1])
    return _weighted_mean(rgb, WEIGHTS[color])


def _weighted_mean(rgb: np.ndarray, weights: tuple[int, int, int]) -> np.ndarray:
    red, green, blue = (rgb[..., at].astype(np.float64) * weights[at] for at in range(3))
    return round_and_clip((red + green + blue) / sum(weights), rgb.dtype.newbyteorder("="))
