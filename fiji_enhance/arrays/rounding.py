"""The one place where a wide result is narrowed to its pixel type."""

import math

import numpy as np
from numpy.typing import DTypeLike

from fiji_enhance.errors import InputError


def limits_of(dtype: DTypeLike, value_range: tuple[float, float] | None) -> tuple[float, float]:
    """The lowest and highest value that a result may take."""
    kind: np.dtype = np.dtype(dtype)
    if kind.kind == "f":
        largest = float(np.finfo(kind).max)
        low, high = value_range or (-largest, largest)
        return max(low, -largest), min(high, largest)
    info = np.iinfo(kind)
    if value_range is None:
        return info.min, info.max
    low, high = max(math.ceil(value_range[0]), info.min), min(math.floor(value_range[1]), info.max)
    if low > high:
        raise InputError(
            f"value_range {value_range} holds no {kind.name} value: "
            f"it must include a whole number from {info.min} to {info.max}."
        )
    return low, high


def round_and_clip(
    values: np.ndarray, dtype: DTypeLike, value_range: tuple[float, float] | None = None
) -> np.ndarray:
    """Round half up (to integer types only), then clip once."""
    if values.dtype == dtype and value_range is None and values.dtype.kind != "f":
        return values
    if values.dtype.kind == "f" and np.dtype(dtype).kind != "f":
        values = np.floor(values.astype(np.float64, copy=False) + 0.5)
    return np.clip(values, *limits_of(dtype, value_range)).astype(dtype, copy=False)
