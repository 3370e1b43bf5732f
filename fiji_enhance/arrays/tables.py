"""The kernels behind `Levels`: find each pixel's level, count levels, and look them up."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from fiji_enhance.arrays.threads import bands, core_count, in_bands, parallel_map, read_only
from fiji_enhance.compiler import kernel


def above(pixels: np.ndarray, low: int, high: int) -> np.ndarray:
    """How far whole numbers lie above `low`, once clipped. That must fit 16 bits."""
    indices, same = np.empty(pixels.shape, np.uint16), pixels.dtype.type
    ends = same(low), same(high)
    in_bands(lambda *parts: _above(*parts, *ends), read_only(pixels).ravel(), indices.ravel())
    return indices


def count(indices: np.ndarray, levels: int) -> np.ndarray:
    return reduce(np.add, _on_each_core(partial(_count, levels=levels), read_only(indices).ravel()))


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    bits = np.ascontiguousarray(table).view(f"u{table.itemsize}")
    result = np.empty(indices.shape, bits.dtype)
    _on_each_core(lambda *parts: _look_up(bits, *parts), read_only(indices).ravel(), result.ravel())
    return result.view(table.dtype)


def _on_each_core(work: Callable[..., Any], *flats: np.ndarray) -> list[Any]:
    """In few pieces, as each pixel is touched once and a histogram costs as much as many."""
    pieces = min(core_count(), len(bands(flats[0].size)))
    step = max(1, -(-flats[0].size // pieces))
    return parallel_map(lambda n: work(*(each[n * step :][:step] for each in flats)), range(pieces))


@kernel
def _above(pixels: np.ndarray, indices: np.ndarray, low: int, high: int) -> None:
    for pixel in range(pixels.size):
        indices[pixel] = min(max(pixels[pixel], low), high) - low


@kernel
def _count(indices: np.ndarray, levels: int) -> np.ndarray:
    """In four tallies, as equal neighbours would each wait for the other's store."""
    tallies = np.zeros((levels, 4), np.uint32)
    for start in range(0, indices.size - 3, 4):
        for lane in range(4):
            tallies[indices[np.uintp(start + lane)], lane] += 1
    for index in indices[indices.size // 4 * 4 :]:
        tallies[index, 0] += 1
    counts = np.empty(levels, np.int64)
    for level in range(levels):
        counts[level] = (
            tallies[level, 0] + tallies[level, 1] + tallies[level, 2] + tallies[level, 3]
        )
    return counts


@kernel
def _look_up(table: np.ndarray, indices: np.ndarray, result: np.ndarray) -> None:
    for pixel in range(indices.size):
        result[pixel] = table[indices[pixel]]
