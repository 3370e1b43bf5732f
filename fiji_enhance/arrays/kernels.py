"""The compiled loops for grey levels.

They find each pixel's level, count levels and look them up, for `Levels` and the histogram methods.
They have a module of their own so that reading a file does not import numba.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from fiji_enhance._runtime.compiler import kernel
from fiji_enhance._runtime.threads import in_bands, parallel_map, read_only, shares


def above(pixels: np.ndarray, low: int, high: int) -> np.ndarray:
    """Return integer pixels clipped to `low`..`high`, minus `low`. The result must fit uint16."""
    indices = np.empty(pixels.shape, np.uint16)
    ends = pixels.dtype.type(low), pixels.dtype.type(high)
    in_bands(lambda *parts: _above(*parts, *ends), read_only(pixels).ravel(), indices.ravel())
    return indices


def count(indices: np.ndarray, levels: int) -> np.ndarray:
    """Return the histogram of `indices`, which must all be below `levels`."""
    flat = read_only(indices).ravel()
    if _go_in_pairs(flat):
        counts = reduce(np.add, _on_each_core(_count_pairs, _as_pairs(flat)))
        if flat.size % 2:
            counts[flat[-1]] += 1
        return counts[:levels]
    return reduce(np.add, _on_each_core(partial(_count, levels=levels), flat)).astype(np.int64)


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return ``table[indices]``, computed on all cores."""
    bits = np.ascontiguousarray(table).view(f"u{table.itemsize}")
    flat = read_only(indices).ravel()
    result = np.empty(indices.size, bits.dtype)
    parts = flat, result
    if _go_in_pairs(flat) and bits.itemsize == 1:
        result[-1] = bits[flat[-1]]  # an odd last byte is in no pair
        parts = _as_pairs(flat), _as_pairs(result)
        bits = _table_of_pairs(bits)
    _on_each_core(partial(_look_up, bits), *parts)
    return result.view(table.dtype).reshape(indices.shape)


def _go_in_pairs(flat: np.ndarray) -> bool:
    """Tell whether to take two bytes at a time, which needs enough to repay a table of 65,536."""
    return flat.itemsize == 1 and flat.size >= 2**17


def _as_pairs(flat: np.ndarray) -> np.ndarray:
    """Return a view of bytes as 16-bit numbers, without an odd last byte."""
    return flat[: flat.size // 2 * 2].view(np.uint16)


def _on_each_core(work: Callable[..., Any], *flats: np.ndarray) -> list[Any]:
    """Call `work` on one part of the flat arrays for each core, and return its results.

    The parts are few, as each costs a histogram of its own.
    """
    return parallel_map(lambda part: work(*(each[part] for each in flats)), shares(flats[0].size))


@kernel
def _above(pixels: np.ndarray, indices: np.ndarray, low: int, high: int) -> None:
    for pixel in range(pixels.size):
        indices[pixel] = min(max(pixels[pixel], low), high) - low


@kernel
def _count(indices: np.ndarray, levels: int) -> np.ndarray:
    """Return the histogram of `indices` in uint32.

    Four distant places are read in turn, as equal neighbours would wait for each other's store.
    """
    tally, quarter = np.zeros(levels, np.uint32), indices.size // 4
    for step in range(quarter):
        for part in range(4):
            tally[indices[np.uintp(step + part * quarter)]] += 1
    for index in indices[4 * quarter :]:
        tally[index] += 1
    return tally


@kernel
def _count_pairs(pairs: np.ndarray) -> np.ndarray:
    """Return the histogram of the single bytes of an array of 16-bit pairs."""
    tally = _count(pairs, 2**16).reshape(256, 256)
    firsts, seconds = np.zeros(256, np.int64), np.zeros(256, np.uint32)
    for first in range(256):
        total = np.uint32(0)
        for second in range(256):
            total = np.uint32(total + tally[first, second])
            seconds[second] += tally[first, second]
        firsts[first] = total
    return firsts + seconds


@kernel
def _table_of_pairs(table: np.ndarray) -> np.ndarray:
    """Return a 16-bit table that applies the 8-bit `table` to both bytes of a pair."""
    pairs = np.empty((256, 256), np.uint16)
    for first in range(table.size):
        for second in range(table.size):
            pairs[first, second] = np.uint16(table[first]) << 8 | table[second]
    return pairs.ravel()


@kernel
def _look_up(table: np.ndarray, indices: np.ndarray, result: np.ndarray) -> None:
    for pixel in range(indices.size):
        result[pixel] = table[indices[pixel]]
