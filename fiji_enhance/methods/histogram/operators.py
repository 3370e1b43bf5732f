"""Methods that are steered by the histogram. All slices share one range.

To "equalise [lo, hi]" is to map x to lo + (hi − lo)·c(x), with c the cumulative fraction of the
pixels in that part.
"""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.methods.collapse import warns_of_collapse
from fiji_enhance.methods.counting import Counted, Together, map_counted
from fiji_enhance.methods.histogram import adaptive, percentiles, swarm, transfer
from fiji_enhance.methods.histogram.transfer import by_table
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Integer, Interval, Real, RealOrAuto
from fiji_enhance.parameters.shared import ChannelAxis, Color

HistogramRange = Annotated[
    tuple[float, float] | None,
    Interval(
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
Tiles = Annotated[int, Integer("Tiles along each side.", 1, 128)]
Clip = Annotated[float, Real("Contrast limit: 0 changes little, 1 equalises each tile.", 0, 1)]
Saturate = Annotated[float, Real("Per cent of the pixels that saturate, both ends in all.", 0, 99)]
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
    """Equalise the whole histogram."""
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
    """Equalise below and above the mean apart, which keeps brightness better."""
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
    """Equalise below and above the median apart."""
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
    """Equalise in two parts, split where the mean brightness changes least."""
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
    """Equalise gently in four parts, each with a limit on its contrast."""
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
    """
    learn = partial(adaptive.equalise_tiles, tiles=tiles, clip=clip, bins=bins, boxes=volume)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse("lower saturate")
def stretch(
    image: ArrayLike,
    *,
    saturate: Saturate = 0.35,
    mask: Counted = None,
    value_range: HistogramRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Stretch linearly between two percentiles."""
    learn = partial(percentiles.stretch_between_percentiles, saturate=saturate)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)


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
    """
    learn = partial(swarm.sharpen, max_gain=max_gain, seed=seed)
    return map_counted(learn, image, mask, value_range, color, channel_axis, volume)
