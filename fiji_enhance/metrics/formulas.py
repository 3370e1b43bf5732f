"""The metrics. Colour is measured on V. A stack is measured as a whole, neighbours in-plane."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Levels, Stack, eight_neighbours
from fiji_enhance.arrays.rounding import working_dtype
from fiji_enhance.errors import InputError
from fiji_enhance.metrics.measured import Measured, measured
from fiji_enhance.metrics.undefined import require
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Integer, Real
from fiji_enhance.parameters.shared import ChannelAxis

DataRange = Annotated[
    float | None,
    Real(
        "The peak of PSNR and SSIM. Default: 255 for 8 bits, else the original's range.",
        1e-30,
        1e30,
    ),
]
Block = Annotated[int, Integer("Side of EME's blocks, in pixels.", 2, 4096)]

_NEGATIVE = "it is a ratio of values, and some are negative"
_FLAT = "the original is flat"


def _one(image: ArrayLike, channel_axis: ChannelAxis) -> Measured:
    return measured(channel_axis, image=image)[0]


def _pair(original: ArrayLike, enhanced: ArrayLike, channel_axis: ChannelAxis) -> list[Measured]:
    return measured(channel_axis, original=original, enhanced=enhanced)


def _peak(original: Measured, data_range: float | None) -> float:
    peak = data_range or (
        255 if original.gray.dtype == np.uint8 else float(np.ptp(original.values))
    )
    require(peak, _FLAT)
    return peak


def _mse(before: Measured, after: Measured) -> float:
    return float(np.mean((before.values - after.values) ** 2))


def _psnr(before: Measured, after: Measured, data_range: float | None) -> float:
    if (error := _mse(before, after)) == 0:
        return math.inf
    return 20 * math.log10(_peak(before, data_range)) - 10 * math.log10(error)


def _blur_index(image: Measured) -> float:
    values = image.values
    require(values.min() >= 0, _NEGATIVE)
    require(values.max() > 0, "the image is all 0")
    r = np.sin(np.pi / 2 * (1 - values / values.max()))
    return float(2 * np.minimum(r, 1 - r).mean())


@checked
def sd(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Standard deviation: the global contrast."""
    return float(_one(image, channel_axis).values.std())


@checked
def entropy(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Shannon entropy of the histogram, in bits: how much detail the grey levels carry."""
    one = _one(image, channel_axis)
    values = one.inside(one.gray)
    levels = Levels.of(values)
    counts = levels.histogram(levels.index(values.astype(working_dtype(values.dtype), copy=False)))
    shares = counts[counts > 0] / values.size
    return abs(float(shares @ np.log2(shares)))


@checked
def mse(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Mean squared difference from the original."""
    return _mse(*_pair(original, enhanced, channel_axis))


@checked
def psnr(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """Peak signal-to-noise ratio, in dB: how little the image was distorted."""
    before, after = _pair(original, enhanced, channel_axis)
    return _psnr(before, after, data_range)


@checked
def ambe(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Absolute mean brightness error: how far the mean moved."""
    before, after = _pair(original, enhanced, channel_axis)
    return float(abs(before.values.mean() - after.values.mean()))


@checked
def ssim(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """Structural similarity to the original, in 7 × 7 windows: 1 if nothing changed."""
    from scipy.ndimage import maximum_filter
    from skimage.metrics import structural_similarity

    before, after = _pair(original, enhanced, channel_axis)
    require(min(before.gray.shape[1:]) >= 7, "the image is smaller than 7 x 7 pixels")
    peak, pairs = _peak(before, data_range), zip(before.wide, after.wide, strict=True)
    if before.outside is None:
        return float(np.mean([structural_similarity(*pair, data_range=peak) for pair in pairs]))
    whole = ~maximum_filter(before.outside, (1, 7, 7), mode="constant", cval=True)
    require(whole.any(), "every window of 7 x 7 pixels reaches outside the image")
    maps = [structural_similarity(*pair, data_range=peak, full=True)[1] for pair in pairs]
    return float(np.array(maps)[whole].mean())


@checked
def blur_index(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Linear blur index λ: lower when fewer pixels are mid-grey."""
    return _blur_index(_one(image, channel_axis))


@checked
def pl(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """PSNR over the blur index: clear and little distorted."""
    before, after = _pair(original, enhanced, channel_axis)
    ratio, blur = _psnr(before, after, data_range), _blur_index(after)
    require(blur, "the blur index is 0")
    return ratio / blur


@checked
def rec(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Relative enhancement in contrast, the ratio of log variances: above 1 if contrast rose."""
    before, after = (each.values for each in _pair(original, enhanced, channel_axis))
    require(np.ptp(before), _FLAT)
    require(np.ptp(after), "the enhanced image is flat")
    require(before.var() != 1, "the original's variance is 1, whose logarithm is 0")
    return float(np.log(after.var()) / np.log(before.var()))


def _local_contrast(image: Measured) -> np.ndarray:
    def around(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, [(0, 0), (1, 1), (1, 1)])
        sides = padded[..., :-2] + padded[..., 2:]
        return (
            (sides + padded[..., 1:-1])[:, :-2]
            + (sides + padded[..., 1:-1])[:, 2:]
            + sides[:, 1:-1]
        )

    planes = image.wide
    require(planes.min() >= 0, _NEGATIVE)
    count = around(np.ones_like(planes[:1]) if image.outside is None else 1.0 - image.outside)
    mean = np.divide(around(planes), count, out=planes.copy(), where=count > 0)
    total = planes + mean
    contrast = np.divide(abs(planes - mean), total, out=np.zeros_like(total), where=total > 0)
    return image.inside(contrast)


@checked
def cir(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Contrast improvement ratio: how much each pixel's contrast with its neighbours changed."""
    before, after = _pair(original, enhanced, channel_axis)
    require(np.ptp(before.values), _FLAT)
    old, new = _local_contrast(before), _local_contrast(after)
    require(old.any(), _FLAT)
    return float(((old - new) ** 2).sum() / (old**2).sum())


@checked
def ehi(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Edge enhancement index, the mean squared Sobel gradient: how sharp the edges are."""
    one = _one(image, channel_axis)
    nw, n, ne, w, e, sw, s, se = eight_neighbours(one.wide, one.outside)
    gx = (ne - nw) + 2 * (e - w) + (se - sw)
    gy = (sw - nw) + 2 * (s - n) + (se - ne)
    return float(np.mean(one.inside(gx**2 + gy**2)))


@checked
def eme(image: ArrayLike, *, block: Block = 8, channel_axis: ChannelAxis = "auto") -> float:
    """Measure of enhancement, the mean of 20·ln(max/min) over blocks: the local contrast."""
    one = _one(image, channel_axis)
    require(one.wide.min() >= 0, _NEGATIVE)
    blocks = one.blocks(block)
    low, high = blocks.min(axis=(1, 2)), blocks.max(axis=(1, 2))
    return float(20 * np.log(high[low > 0] / low[low > 0]).sum() / low.size)


@checked
def iem(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Image enhancement metric, on 3 × 3 blocks: above 1 if neighbours differ more than before."""
    blocks = [each.blocks(3) for each in _pair(original, enhanced, channel_axis)]
    before, after = (abs(each - each[:, 1:2, 1:2]).sum() for each in blocks)
    require(before, "every 3 x 3 block of the original is flat")
    return float(after / before)


@checked
def cnr(
    image: ArrayLike,
    region: ArrayLike,
    background: ArrayLike,
    *,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """Contrast-to-noise ratio: how well a region stands out from its background.

    It is the difference of their means over the background's standard deviation. Both are masks.

    Examples
    --------
    >>> cnr([[20, 20, 9, 11]], [[1, 1, 0, 0]], [[0, 0, 1, 1]])
    10.0
    """
    stack = Stack.of(image, channel_axis)
    gray, outside = stack.brightness()
    masks = {
        name: stack.chosen_by(mask, name)
        for name, mask in (("region", region), ("background", background))
    }
    if (masks["region"] & masks["background"]).any():
        raise InputError("region and background overlap, and must have no pixel in common.")
    lesion, around = (
        gray[mask if outside is None else mask & ~outside].astype(np.float64)
        for mask in masks.values()
    )
    require(lesion.size and around.size, "a region has no pixel inside the image")
    require(np.ptp(around), "the background is flat")
    return float(abs(lesion.mean() - around.mean()) / around.std())
