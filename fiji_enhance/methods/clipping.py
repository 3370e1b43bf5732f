"""The two steps of a recipe that only apply a window. Red, green and blue are treated alone."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from fiji_enhance.arrays.levels import stretched_to_8_bits
from fiji_enhance.operators.operator import operator
from fiji_enhance.operators.plan import Plan, pointwise_plan
from fiji_enhance.parameters.kinds import ValueInterval
from fiji_enhance.parameters.shared import RANGE_LOOK, ChannelAxis

Window = Annotated[
    tuple[float, float] | None,
    ValueInterval("The window low,high. Default: the image's own."),
    RANGE_LOOK,
]


@operator("Window", "window", "", span="window")
def window(*, value_range: Window = None, channel_axis: ChannelAxis = "auto") -> Plan:
    """Clip the values to a window, which later steps then take for the image's own."""
    return pointwise_plan(value_range, "channels")


@operator("To 8 Bits", "window", "", result="8 bits", span="window")
def to_8_bits(*, value_range: Window = None, channel_axis: ChannelAxis = "auto") -> Plan:
    """Turn a window into the 256 greys of a picture."""
    stretch = partial(stretched_to_8_bits, window=value_range)
    return replace(pointwise_plan(value_range, "channels"), prepare=stretch, gives_8_bits=True)
