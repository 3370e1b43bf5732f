"""The conventions that every operator shares: dtypes, colour, slices, outside pixels, rounding."""

from fiji_enhance.arrays.checks import (
    as_array,
    check_same_dtype,
    check_same_shape,
    overflow_refused,
)
from fiji_enhance.arrays.color import gray_of, value_of
from fiji_enhance.arrays.levels import Levels, extremes
from fiji_enhance.arrays.neighbours import eight_neighbours
from fiji_enhance.arrays.planes import map_planes
from fiji_enhance.arrays.rounding import limits_of, round_and_clip
from fiji_enhance.arrays.stack import Stack, value_planes
from fiji_enhance.arrays.threads import bands, core_count, in_bands, parallel_map, read_only, shares
from fiji_enhance.arrays.windows import in_8_bits, to_8_bits

__all__ = [
    "Levels",
    "Stack",
    "as_array",
    "bands",
    "check_same_dtype",
    "check_same_shape",
    "core_count",
    "eight_neighbours",
    "extremes",
    "gray_of",
    "in_8_bits",
    "in_bands",
    "limits_of",
    "map_planes",
    "overflow_refused",
    "parallel_map",
    "read_only",
    "round_and_clip",
    "shares",
    "to_8_bits",
    "value_of",
    "value_planes",
]
