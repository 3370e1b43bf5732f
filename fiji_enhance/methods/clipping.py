"""The two steps of a recipe that only apply a window. Colours are treated each alone."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.levels import stretched_to_8_bits
from fiji_enhance.operators.plan import POINTWISE, map_planes, unchanged
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import ValueInterval
from fiji_enhance.parameters.shared import ChannelAxis

Window = Annotated[
    tuple[float, float] | None, ValueInterval("The window low,high. Default: the image's own.")
]


@checked
def window(
    image: ArrayLike, *, value_range: Window = None, channel_axis: ChannelAxis = "auto"
) -> np.ndarray:
    """Clip the values to a window, which later steps then take for the image's own."""
    stack = Stack.of(image, channel_axis)
    return map_planes(unchanged, stack, color="channels", value_range=value_range, needs=POINTWISE)


@checked
def to_8_bits(
    image: ArrayLike, *, value_range: Window = None, channel_axis: ChannelAxis = "auto"
) -> np.ndarray:
    """Turn a window into the 256 greys of a picture."""
    return stretched_to_8_bits(Stack.of(image, channel_axis), value_range).to_array()
