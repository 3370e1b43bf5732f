"""Exact percentiles of slices that are never in memory together: a radix selection."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fiji_enhance.arrays.kernels import count, look_up
from fiji_enhance.arrays.rounding import working_dtype
from fiji_enhance.methods.counting import Slice, Slices, Transfer, unchanged
from fiji_enhance.morphology.kernels.keys import Keys


def stretch_between_percentiles(slices: Slices, saturate: float, in_range: bool) -> Transfer:
    levels = slices.levels
    counted = replace(slices, here=[*map(_within_levels, slices)]) if in_range else slices
    ends = percentiles(counted, [saturate / 2, 100 - saturate / 2])
    if not ends or ends[0] == ends[1]:
        return unchanged
    low, high = ends

    def stretched(pixels: np.ndarray) -> np.ndarray:
        return levels.value((pixels.astype(np.float64) - low) * (levels.count - 1) / (high - low))

    if (dtype := working_dtype(levels.dtype)).itemsize > 2:
        return lambda each, z: stretched(each.pixels)
    bits = f"u{dtype.itemsize}"
    table = stretched(np.arange(256**dtype.itemsize, dtype=bits).view(dtype))
    return lambda each, z: look_up(table, each.pixels.view(bits))


def _within_levels(each: Slice) -> Slice:
    within = (each.pixels >= each.levels.low) & (each.pixels <= each.levels.high)
    return replace(each, chosen=within & each.counted)


def digits_of(dtype: np.dtype) -> int:
    """Each takes a total."""
    return max(dtype.itemsize // 2, 1)


def percentiles(slices: Slices, shares: Sequence[float]) -> list[np.float64]:
    """Those of ``numpy.percentile`` for the counted pixels, or none if there are none."""
    dtype = next(iter(slices)).pixels.dtype
    bits = min(8 * dtype.itemsize, 16)
    top_shift = 8 * dtype.itemsize - bits
    counts = _count_digits(slices, {0}, top_shift, bits)
    if not (total := int(counts[0].sum())):
        return []
    places = [(total - 1) * (share / 100) for share in shares]
    # For the values on both sides of each place: the digits so far, and the rank among those.
    wanted = [(0, min(math.floor(place) + side, total - 1)) for place in places for side in (0, 1)]
    for shift in range(top_shift, -1, -bits):
        if shift < top_shift:
            counts = _count_digits(slices, {prefix for prefix, _ in wanted}, shift, bits)
        for index, (prefix, rank) in enumerate(wanted):
            digit = int(np.searchsorted(np.cumsum(counts[prefix]), rank, "right"))
            wanted[index] = (prefix << bits | digit, rank - int(counts[prefix][:digit].sum()))
    found = Keys((len(wanted),), f"u{dtype.itemsize}")
    found.flat[:] = [prefix for prefix, _ in wanted]
    sides = found.to_image(dtype).astype(np.float64).reshape(-1, 2)
    return [np.quantile(pair, place % 1) for pair, place in zip(sides, places, strict=True)]


def _count_digits(
    slices: Slices, prefixes: set[int], shift: int, bits: int
) -> dict[int, np.ndarray]:
    """For each prefix, a histogram of the digit at `shift` among the keys that start with it."""
    ordered = sorted(prefixes)

    def count_here() -> np.ndarray:
        counts = np.zeros((len(ordered), 2**bits), np.int64)
        for each in slices:
            pixels = each.only_counted(each.pixels)
            keys = pixels if pixels.dtype.kind == "u" else Keys.of(pixels).flat
            for row, prefix in enumerate(ordered):
                is_first = shift + bits == 8 * keys.itemsize
                own = keys if is_first else keys[keys >> (shift + bits) == prefix]
                digits = (own >> shift).astype(np.uint16) if own.itemsize > 2 else own
                counts[row] += count(digits, 2**bits)
        return counts

    return dict(zip(ordered, slices.total(count_here), strict=True))
