"""The conventions that every operator shares: dtypes, colour, slices, outside pixels, rounding."""

from fiji_enhance.arrays.color import gray_of, value_of
from fiji_enhance.arrays.levels import Levels, extremes, in_8_bits, to_8_bits
from fiji_enhance.arrays.neighbours import eight_neighbours
from fiji_enhance.arrays.rounding import limits_of, round_and_clip
from fiji_enhance.arrays.stack import (
    Stack,
    as_array,
    check_same_dtype,
    check_same_shape,
    overflow_refused,
    value_planes,
)

__all__ = [
    "Levels",
    "Stack",
    "as_array",
    "check_same_dtype",
    "check_same_shape",
    "eight_neighbours",
    "extremes",
    "gray_of",
    "in_8_bits",
    "limits_of",
    "overflow_refused",
    "round_and_clip",
    "to_8_bits",
    "value_of",
    "value_planes",
]
