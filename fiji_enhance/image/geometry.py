"""Axes and lengths."""

import math

from fiji_enhance.errors import InputError

MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "µm": 1e-3, "nm": 1e-6, "inch": 25.4}


def axes_for(shape: tuple[int, ...], colored: bool) -> str:
    """For arrays and files that do not name their axes."""
    leading = len(shape) - 2 - colored
    if leading > 3:
        raise InputError(f"An image can have 3 axes before Y and X, and this has shape {shape}.")
    return ("", "Z", "TZ", "TZC")[leading] + "YX" + "S" * colored


def valid_spacing(*sizes: float) -> tuple[float, ...] | None:
    return tuple(map(float, sizes)) if all(0 < size < math.inf for size in sizes) else None
