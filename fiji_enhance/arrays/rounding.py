"""The one place where a wide result is narrowed to its pixel type."""

import functools
import math

import numpy as np
from numpy.typing import DTypeLike

from fiji_enhance.errors import InputError

FLOAT64_ERROR = 1e-13
"""A change by at most this share of a value is the rounding of float64, and not a detail."""


@functools.cache
def working_dtype(dtype: np.dtype) -> np.dtype:
    """Return the dtype in which the kernels take such pixels without loss, in native byte order."""
    if dtype.itemsize == 8:
        return np.dtype(np.float64)
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name))


def limits_of(dtype: DTypeLike, value_range: tuple[float, float] | None) -> tuple[float, float]:
    """Return the lowest and highest value that lie within both `dtype` and `value_range`."""
    kind: np.dtype = np.dtype(dtype)
    if kind.kind == "f":
        largest = float(np.finfo(kind).max)
        low, high = value_range or (-largest, largest)
        return max(low, -largest), min(high, largest)
    least, most = _integer_limits(kind)
    if value_range is None:
        return least, most
    low, high = max(math.ceil(value_range[0]), least), min(math.floor(value_range[1]), most)
    if low > high:
        raise InputError(
            f"value_range {value_range} holds no {kind.name} value: "
            f"it must include a whole number from {least} to {most}."
        )
    return low, high


@functools.cache
def _integer_limits(dtype: np.dtype) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def round_and_clip(
    values: np.ndarray, dtype: DTypeLike, value_range: tuple[float, float] | None = None
) -> np.ndarray:
    """Return `values` in `dtype`: rounded half up if that is an integer type, and then clipped."""
    if values.dtype == dtype and values.dtype.kind != "f":
        low, high = limits_of(dtype, value_range)
        if (low, high) == limits_of(dtype, None):
            return values
        # numpy clips far faster to bounds of the same type.
        return values.clip(values.dtype.type(low), values.dtype.type(high))
    if values.dtype.kind == "f" and np.dtype(dtype).kind != "f":
        values = np.floor(values.astype(np.float64, copy=False) + 0.5)
    return values.clip(*limits_of(dtype, value_range)).astype(dtype, copy=False)
