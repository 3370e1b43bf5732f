"""The metrics. Colour is measured on V. A stack is measured as a whole, neighbours in-plane."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Levels, as_image, check_same_shape, value_planes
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


def _gray(image: ArrayLike, channel_axis: ChannelAxis, name: str = "image") -> np.ndarray:
    planes = value_planes(as_image(image, name), channel_axis)
    return planes.reshape(-1, *planes.shape[-2:])


def _wide(image: ArrayLike, channel_axis: ChannelAxis, name: str = "image") -> np.ndarray:
    return _gray(image, channel_axis, name).astype(np.float64)


def _pair(
    original: ArrayLike, enhanced: ArrayLike, channel_axis: ChannelAxis
) -> tuple[np.ndarray, np.ndarray]:
    before = value_planes(as_image(original, "original"), channel_axis)
    after = value_planes(as_image(enhanced, "enhanced"), channel_axis)
    check_same_shape(original=before, enhanced=after)
    return _wide(before, None), _wide(after, None)


def _peak(original: ArrayLike, data_range: float | None, channel_axis: ChannelAxis) -> float:
    values = _gray(original, channel_axis)
    peak = data_range or (
        255 if values.dtype == np.uint8 else float(values.max()) - float(values.min())
    )
    require(peak, _FLAT)
    return peak


def _blocks(planes: np.ndarray, side: int) -> np.ndarray:
    """The whole blocks, with their rows on axis 2 and their columns on axis 4."""
    rows, columns = planes.shape[1] // side, planes.shape[2] // side
    require(rows and columns, f"the image is smaller than {side} x {side} pixels")
    return planes[:, : rows * side, : columns * side].reshape(-1, rows, side, columns, side)


@checked
def sd(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Standard deviation: the global contrast."""
    return float(_wide(image, channel_axis).std())


@checked
def entropy(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Shannon entropy of the histogram, in bits: how much detail the grey levels carry."""
    values = _gray(image, channel_axis)
    levels = Levels.of(values)
    counts = levels.histogram(levels.index(values))
    shares = counts[counts > 0] / values.size
    return abs(float(shares @ np.log2(shares)))


@checked
def mse(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Mean squared difference from the original."""
    before, after = _pair(original, enhanced, channel_axis)
    return float(np.mean((before - after) ** 2))


@checked
def psnr(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """Peak signal-to-noise ratio, in dB: how little the image was distorted."""
    error = mse(original, enhanced, channel_axis=channel_axis)
    if error == 0:
        return math.inf
    return 20 * math.log10(_peak(original, data_range, channel_axis)) - 10 * math.log10(error)


@checked
def ambe(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Absolute mean brightness error: how far the mean moved."""
    before, after = _pair(original, enhanced, channel_axis)
    return float(abs(before.mean() - after.mean()))


@checked
def ssim(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """Structural similarity to the original, in 7 × 7 windows: 1 if nothing changed."""
    from skimage.metrics import structural_similarity

    before, after = _pair(original, enhanced, channel_axis)
    require(min(before.shape[1:]) >= 7, "the image is smaller than 7 x 7 pixels")
    peak = _peak(original, data_range, channel_axis)
    pairs = zip(before, after, strict=True)
    return float(np.mean([structural_similarity(*pair, data_range=peak) for pair in pairs]))


@checked
def blur_index(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Linear blur index λ: lower when fewer pixels are mid-grey."""
    values = _wide(image, channel_axis)
    require(values.min() >= 0, _NEGATIVE)
    require(values.max() > 0, "the image is all 0")
    r = np.sin(np.pi / 2 * (1 - values / values.max()))
    return float(2 * np.minimum(r, 1 - r).mean())


@checked
def pl(
    original: ArrayLike,
    enhanced: ArrayLike,
    *,
    data_range: DataRange = None,
    channel_axis: ChannelAxis = "auto",
) -> float:
    """PSNR over the blur index: clear and little distorted."""
    ratio = psnr(original, enhanced, data_range=data_range, channel_axis=channel_axis)
    blur = blur_index(enhanced, channel_axis=channel_axis)
    require(blur, "the blur index is 0")
    return ratio / blur


@checked
def rec(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Relative enhancement in contrast, the ratio of log variances: above 1 if contrast rose."""
    before, after = _pair(original, enhanced, channel_axis)
    require(np.ptp(before), _FLAT)
    require(np.ptp(after), "the enhanced image is flat")
    require(before.var() != 1, "the original's variance is 1, whose logarithm is 0")
    return float(np.log(after.var()) / np.log(before.var()))


def _local_contrast(planes: np.ndarray) -> np.ndarray:
    def around(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, [(0, 0), (1, 1), (1, 1)])
        sides = padded[..., :-2] + padded[..., 2:]
        return (
            (sides + padded[..., 1:-1])[:, :-2]
            + (sides + padded[..., 1:-1])[:, 2:]
            + sides[:, 1:-1]
        )

    require(planes.min() >= 0, _NEGATIVE)
    mean = around(planes) / around(np.ones_like(planes[:1]))
    total = planes + mean
    return np.divide(abs(planes - mean), total, out=np.zeros_like(total), where=total > 0)


@checked
def cir(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Contrast improvement ratio: how much each pixel's contrast with its neighbours changed."""
    before, after = _pair(original, enhanced, channel_axis)
    require(np.ptp(before, axis=(1, 2)).any(), _FLAT)
    old, new = _local_contrast(before), _local_contrast(after)
    return float(((old - new) ** 2).sum() / (old**2).sum())


@checked
def ehi(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Edge enhancement index, the mean squared Sobel gradient: how sharp the edges are."""
    padded = np.pad(_wide(image, channel_axis), [(0, 0), (1, 1), (1, 1)], "edge")
    dx, dy = padded[..., 2:] - padded[..., :-2], padded[:, 2:] - padded[:, :-2]
    gx = dx[:, :-2] + 2 * dx[:, 1:-1] + dx[:, 2:]
    gy = dy[..., :-2] + 2 * dy[..., 1:-1] + dy[..., 2:]
    return float(np.mean(gx**2 + gy**2))


@checked
def eme(image: ArrayLike, *, block: Block = 8, channel_axis: ChannelAxis = "auto") -> float:
    """Measure of enhancement, the mean of 20·ln(max/min) over blocks: the local contrast."""
    values = _wide(image, channel_axis)
    require(values.min() >= 0, _NEGATIVE)
    blocks = _blocks(values, block)
    low, high = blocks.min(axis=(2, 4)), blocks.max(axis=(2, 4))
    return float(20 * np.log(high[low > 0] / low[low > 0]).sum() / low.size)


@checked
def iem(original: ArrayLike, enhanced: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Image enhancement metric, on 3 × 3 blocks: above 1 if neighbours differ more than before."""
    blocks = [_blocks(planes, 3) for planes in _pair(original, enhanced, channel_axis)]
    before, after = (abs(each - each[:, :, 1:2, :, 1:2]).sum() for each in blocks)
    require(before, "every 3 x 3 block of the original is flat")
    return float(after / before)
