"""Methods that are steered by the histogram. All slices share one range.

To "equalise [lo, hi]" is to map x to lo + (hi − lo)·c(x), with c the cumulative fraction of the
pixels in that part.
"""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.errors import InputError
from fiji_enhance.methods.counting import Counted, Together, map_counted
from fiji_enhance.methods.histogram import adaptive, percentiles, swarm, transfer
from fiji_enhance.methods.histogram.transfer import by_table
from fiji_enhance.operators.collapse import warns_of_collapse
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import (
    ClipLimit,
    Flag,
    Integer,
    IntegerByAxis,
    Real,
    RealOrAuto,
    ValueInterval,
)
from fiji_enhance.parameters.shared import ChannelAxis, Color

HistogramRange = Annotated[
    tuple[float, float] | None,
    ValueInterval(
        "The values low,high that the histogram and the result span. "
        "Default: 0,255 for 8 bits, else the input's minimum and maximum."
    ),
]
Bins = Annotated[int, Integer("Histogram bins for images with more levels than this.", 2, 4096)]
Ratio = Annotated[
    float | Literal["auto"],
    RealOrAuto(
        "Levels rarer than this share of the commonest one get no contrast. "
        "auto keeps the tissue's levels, however large the background is.",
        0,
        1,
    ),
]
Gamma = Annotated[float, Real("Contrast limit: 0 changes little, 1 equalises fully.", 0, 1)]
Tiles = Annotated[
    int | tuple[int, ...], IntegerByAxis("Tiles along each side, or along y,x or z,y,x.", 1, 128)
]
Clip = Annotated[float, ClipLimit("Contrast limit: 0 changes little, 1 equalises each tile.", 0, 1)]
Saturate = Annotated[float, Real("Per cent of the pixels that saturate, both ends in all.", 0, 99)]
InRange = Annotated[
    bool, Flag("Take the percentiles among the pixels within value_range, and not among all.")
]
Blend = Annotated[float, Real("Share of the gamma-corrected image in the blend.", 0, 1)]
MaxGain = Annotated[float, Real("The strongest sharpening that may be chosen.", 0, 100)]
Seed = Annotated[int, Integer("The same seed gives the same result.", 0, 2**31 - 1)]
_SELECT = "count only the tissue, with a selection or a mask, or try clahe"


@checked
@warns_of_collapse(_SELECT)
def he(
    image: ArrayLike,
    *,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise the whole histogram.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> he(row)[0]
    array([ 43, 128, 128, 170, 213, 255], dtype=uint8)
    """
    learn = by_table(transfer.equalise)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("use ratio=auto")
def plhe(
    image: ArrayLike,
    *,
    ratio: Ratio = 0.035,
    bins: Bins = 256,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Spread the common grey levels evenly, without washing out a dark background.

    A level is a step if h / max h ≥ `ratio`, and maps to (L − 1)·(steps so far) / (all steps).

    Examples
    --------
    Table 2 of the PLHE paper:

    >>> levels = np.arange(8, dtype=np.uint8).repeat([40, 200, 30, 10, 90, 100, 120, 90])
    >>> np.unique(plhe(levels[np.newaxis], ratio=0.5, value_range=(0, 7)))
    array([0, 2, 5, 7], dtype=uint8)
    """
    learn = by_table(partial(transfer.piecewise_linear, ratio=ratio, bins=bins))
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse(_SELECT)
def bbhe(
    image: ArrayLike,
    *,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise below and above the mean apart, which keeps brightness better.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> bbhe(row, value_range=(90, 120))[0]
    array([ 93,  99,  99, 102, 112, 120], dtype=uint8)
    """
    learn = by_table(transfer.split_at_mean)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse(_SELECT)
def dsihe(
    image: ArrayLike,
    *,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise below and above the median apart.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> dsihe(row, value_range=(90, 120))[0]
    array([ 94, 101, 101, 108, 114, 120], dtype=uint8)
    """
    learn = by_table(transfer.split_at_median)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse(_SELECT)
def mmbebhe(
    image: ArrayLike,
    *,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise in two parts, split where the mean brightness changes least.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> mmbebhe(row, value_range=(90, 120))[0]
    array([ 93,  98,  98, 101, 104, 120], dtype=uint8)
    """
    learn = by_table(transfer.split_for_brightness)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("lower gamma")
def qhelc(
    image: ArrayLike,
    *,
    gamma: Gamma = 0.001,
    bins: Bins = 256,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise gently in four parts, each with a limit on its contrast.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> qhelc(row, gamma=0.5, value_range=(90, 120))[0]
    array([ 94, 101, 101, 102, 106, 120], dtype=uint8)
    """
    learn = by_table(partial(transfer.four_limited_parts, gamma=gamma, bins=bins))
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("lower clip")
def clahe(
    image: ArrayLike,
    *,
    tiles: Tiles = 8,
    clip: Clip = 0.01,
    bins: Bins = 256,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Equalise tile by tile with a limit on contrast, with MATLAB's defaults.

    With `volume`, the tiles are boxes, and are blended trilinearly.

    Examples
    --------
    >>> ramp = np.arange(100, 164, dtype=np.uint8).reshape(8, 8)
    >>> int(np.ptp(ramp)), int(np.ptp(clahe(ramp, tiles=2, clip=0.5)))
    (63, 239)
    """
    axes = "z,y,x" if volume else "y,x"
    counts = (tiles,) * (3 if volume else 2) if isinstance(tiles, int) else tiles
    if len(counts) != len(axes.split(",")):
        raise InputError(f"tiles must be one number, or one each for {axes}, not {tiles}.")
    learn = partial(adaptive.equalise_tiles, tiles=counts, clip=clip, bins=bins)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("lower saturate")
def stretch(
    image: ArrayLike,
    *,
    saturate: Saturate = 0.35,
    in_range: InRange = False,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Stretch linearly between two percentiles.

    Examples
    --------
    >>> row = np.uint8([[100, 101, 101, 102, 104, 108]])
    >>> stretch(row, saturate=0)[0]
    array([  0,  32,  32,  64, 128, 255], dtype=uint8)
    """
    learn = partial(percentiles.stretch_between_percentiles, saturate=saturate, in_range=in_range)
    return map_counted(
        learn, image, mask, value_range, color, channel_axis, volume, totals=percentiles.digits_of
    )


@checked
@warns_of_collapse("lower weight")
def optimal_gamma(
    image: ArrayLike,
    *,
    weight: Blend = 0.5,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Apply the gamma that gives the most contrast, and keep the mean brightness.

    Our own formulation: the gamma from 1/8 to 8 with the largest variance is blended with the
    input, and an offset restores the mean. A flat background takes no part.

    Examples
    --------
    >>> dark = np.arange(1, 61, dtype=np.uint8).reshape(6, 10)
    >>> optimal_gamma(dark)[:, 0]
    array([ 0,  4, 20, 33, 44, 55], dtype=uint8)
    """
    learn = by_table(partial(transfer.gamma_keeping_mean, weight=weight))
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("lower max_gain")
def pso_unsharp(
    image: ArrayLike,
    *,
    max_gain: MaxGain = 4.0,
    seed: Seed = 0,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Sharpen with the 3 × 3 kernel and gain that a particle swarm finds best.

    Our own formulation: the swarm maximises entropy, less a penalty on over-range pixels.
    A flat background takes no part.

    Examples
    --------
    >>> edge = np.tile(np.uint8([90, 90, 90, 120, 120, 120]), (6, 1))
    >>> pso_unsharp(edge)[0]
    array([ 90,  90,  89, 121, 120, 120], dtype=uint8)
    """
    learn = partial(swarm.sharpen, max_gain=max_gain, seed=seed)
    shared = image, mask, value_range, color, channel_axis, volume
    return map_counted(learn, *shared, totals=lambda _: swarm.TOTALS, extra_bytes=swarm.BYTES)
