"""The conventions that every operator shares: dtypes, colour, slices and rounding."""

from fiji_enhance.arrays.checks import as_image, check_same_dtype, check_same_shape
from fiji_enhance.arrays.color import gray_of, value_of
from fiji_enhance.arrays.levels import Levels, extremes
from fiji_enhance.arrays.planes import color_axis, map_planes, value_planes, without_alpha
from fiji_enhance.arrays.rounding import limits_of, round_and_clip
from fiji_enhance.arrays.threads import core_count, parallel_map
from fiji_enhance.arrays.windows import to_8_bits

__all__ = [
    "Levels",
    "as_image",
    "check_same_dtype",
    "check_same_shape",
    "color_axis",
    "core_count",
    "extremes",
    "gray_of",
    "limits_of",
    "map_planes",
    "parallel_map",
    "round_and_clip",
    "to_8_bits",
    "value_of",
    "value_planes",
    "without_alpha",
]
