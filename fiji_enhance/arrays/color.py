"""How a method for grey images treats R, G and B. Colour is the last axis here."""

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance._runtime.threads import bands
from fiji_enhance.arrays.rounding import limits_of, round_and_clip, working_dtype
from fiji_enhance.errors import InputError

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
_WEIGHTS = {"gray": (1, 1, 1), "luma": (299, 587, 114)}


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
        parts = [_weighted_mean(flat[band], _WEIGHTS[color]) for band in bands(len(flat))]
        return np.concatenate(parts).reshape(rgb.shape[:-1])
    return _weighted_mean(rgb, _WEIGHTS[color])


def _weighted_mean(rgb: np.ndarray, weights: tuple[int, int, int]) -> np.ndarray:
    red, green, blue = (rgb[..., at].astype(np.float64) * weights[at] for at in range(3))
    return round_and_clip((red + green + blue) / sum(weights), rgb.dtype.newbyteorder("="))


def without_negatives(samples: np.ndarray, color: str) -> np.ndarray:
    """Return `samples` with negative float colours raised to 0 if they are to be scaled.

    A note says so. Float results are not clipped, so one method's overshoot may be the next one's
    input.
    """
    if color not in BRIGHTNESSES or samples.dtype.kind != "f" or samples.shape[-1] == 1:
        return samples
    if not np.fmin.reduce(samples[..., :3], None) < 0:
        return samples
    note(["colours below 0 are taken as black: value_range keeps an earlier step from making them"])
    return np.concatenate([np.maximum(samples[..., :3], 0), samples[..., 3:]], axis=-1)


def split_colors(samples: np.ndarray, color: str) -> list[np.ndarray]:
    """Return the grey images that a method enhances for an image of 1, 3 or 4 samples a pixel."""
    if samples.shape[-1] == 1 or color == "channels":
        return [samples[..., channel] for channel in range(min(samples.shape[-1], 3))]
    return [gray_of(samples, color)]


def join_colors(
    grays: list[np.ndarray],
    before: np.ndarray,
    color: str,
    value_range: tuple[float, float] | None,
    out: np.ndarray,
) -> None:
    """Fill `out` from `grays`, the enhanced ``split_colors(before, color)``. Alpha is copied."""
    out[..., 3:] = before[..., 3:]
    if before.shape[-1] > 1 and color in BRIGHTNESSES:
        out[..., :3] = _scaled(before[..., :3], color, grays[0], value_range)
        return
    for channel in range(min(before.shape[-1], 3)):
        out[..., channel] = grays[0] if len(grays) == 1 else grays[channel]


def _scaled(
    rgb: np.ndarray, color: str, new: np.ndarray, value_range: tuple[float, float] | None
) -> np.ndarray:
    """Return `rgb`, scaled so that `new` is its brightness, and then clipped."""
    from fiji_enhance.arrays.kernels import keep_hue  # here, so that reading a file needs no numba

    if rgb.dtype.kind != "u" and rgb.min() < 0:  # floats have been through `without_negatives`
        raise InputError(
            f'color="{color}" needs colours of 0 or more, and the image has {rgb.min()}. '
            'Use color="channels" or "gray".'
        )
    dtype = working_dtype(rgb.dtype)
    colors = np.array(rgb, dtype, order="C")
    old, new = (np.array(each, dtype, order="C").reshape(-1) for each in (gray_of(rgb, color), new))
    low, high = map(float, limits_of(rgb.dtype, value_range))
    keep_hue(colors.reshape(-1, 3), old, new, rgb.dtype.kind != "f", low, high)
    return colors
