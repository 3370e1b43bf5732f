"""The bytes for each pixel that our kernels take, by which work is cut into slabs.

The factors are upper bounds for noise, which ``python -m benchmarks --only memory`` checks.
"""

import numpy as np

from fiji_enhance.arrays.rounding import working_dtype

WIDE = 8
"""Of a float64."""


def key_bytes(dtype: np.dtype) -> int:
    return working_dtype(dtype).itemsize


def top_hat_bytes(dtype: np.dtype) -> int:
    return WIDE if working_dtype(dtype).kind == "f" else dtype.itemsize


def tree_bytes(key: int, lanes: int, volume: bool, diagonals: bool) -> float:
    """Of a max-tree as it is built, with so many peaks for each basin."""
    labels, edges = 6, (1.0 if volume and not diagonals else 0.5) * (8 + key)
    return labels + 1.5 * edges + _peaks_a_pixel(volume, diagonals) * lanes * key


def answer_bytes(key: int, lanes: int, volume: bool, diagonals: bool) -> float:
    """For each pixel of a seam, and one flood."""
    return _basins_a_seam_pixel(volume, diagonals) * lanes * key


def trunk_bytes(key: int, lanes: int, volume: bool, diagonals: bool) -> float:
    """For each pixel of a seam: two copies of 1.5 merges a basin, its peaks, and its parent."""
    return _basins_a_seam_pixel(volume, diagonals) * (3 * (8 + key) + lanes * key + 8)


def _basins_a_seam_pixel(volume: bool, diagonals: bool) -> float:
    """In its two layers, as counted in noise. A CT has about half as many."""
    if volume:
        return 0.32 if diagonals else 0.68
    return 0.77 if diagonals else 0.96


def _peaks_a_pixel(volume: bool, diagonals: bool) -> float:
    """In noise, one pixel of each neighbourhood is its highest."""
    if volume:
        return 1 / 27 if diagonals else 1 / 7
    return 1 / 9 if diagonals else 1 / 5
