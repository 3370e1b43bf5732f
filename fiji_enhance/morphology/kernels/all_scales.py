"""Top-hats by reconstruction at every scale from one max-tree, eight scales to a vector.

No eroded or opened image is ever stored: rows of erosions go straight into the tree's peaks,
and rows of openings straight into the summary.
"""

from typing import Any

import numpy as np

from fiji_enhance.compiler import borrowing_kernel, kernel
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels.accumulation import RULES, Summary, add_scale
from fiji_enhance.morphology.kernels.erosion import (
    Plan,
    buffers_for,
    erode_row,
    fill_sections,
    plan_for,
)
from fiji_enhance.morphology.kernels.keys import SLACK, Keys
from fiji_enhance.morphology.kernels.max_tree import Band, MaxTree
from fiji_enhance.morphology.kernels.vectors import (
    lane_max,
    load_8,
    prefetch,
    store,
    transpose_8x8,
)

_RUN = 1024  # pixels at a time: all buffers stay in the first-level cache


def peaks_of_eight(keys: Keys, tree: MaxTree, elements: tuple[Element, ...]) -> np.ndarray | None:
    """For each basin, how high the opening by reconstruction with each element fills it.

    It only reads `keys`, whose outside pixels must have been raised. None as from `flood`.
    """
    plan = plan_for(elements, keys.zyx)

    def mark(band: Band, peaks: np.ndarray) -> None:
        first_row = band.pixels.start // keys.zyx[2]
        _raise_peaks(keys.flat, keys.zyx, plan, first_row, band.labels, peaks)

    return tree.flood(8, mark, elements[0].radius)


def summarise(
    keys: Keys, band: Band, peaks: list[np.ndarray], scales: int, rule: str, summary: Summary
) -> None:
    """Fill the `summary` of one band, from its part of each `peaks_of_eight`."""
    groups = peaks[0][np.newaxis] if len(peaks) == 1 else np.stack(peaks)
    by_scale, by_pixel = np.empty((2, 8 * (_RUN + 32)), keys.flat.dtype)
    previous = np.empty(_RUN, summary.main.dtype)
    buffers = by_scale, by_pixel, previous
    here = keys.flat[band.pixels]
    _summarise(here, band.labels, groups, scales, RULES.index(rule), *summary, *buffers)


@kernel
def _raise_peaks(
    keys: np.ndarray, zyx: Any, plan: Plan, first_row: int, labels: np.ndarray, peaks: np.ndarray
) -> None:
    """Raise each basin's eight values to the highest erosion within it."""
    width = zyx[2]
    sections, starts = buffers_for(plan, keys)
    stride = width + SLACK
    by_scale, by_pixel = np.zeros(8 * stride, keys.dtype), np.empty(8 * stride, keys.dtype)
    quarter = (width + 3) // 4
    for row in range(labels.size // width):
        fill_sections(keys, 0, zyx, first_row + row, plan, starts, sections)
        for scale in range(plan.tap_ends.size - 1):
            erode_row(sections, plan, scale, width, 0, by_scale, scale * stride)
        for x in range(0, width, 8):
            prefetch(labels, (row + 1) * width + x)
            prefetch(keys, (first_row + row + 12) * width + x)
            transpose_8x8(by_pixel, 8 * x, 8, by_scale, x, stride)
        # Neighbours share a basin, and would each wait for the other's store: visit far ones.
        for step in range(quarter):
            for part in range(4):
                x = min(step + part * quarter, width - 1)
                peak = 8 * labels[np.uintp(row * width + x)]
                store(peaks, peak, lane_max(load_8(peaks, peak), load_8(by_pixel, 8 * x)))


@borrowing_kernel
def _summarise(
    keys: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    scales: int,
    rule: int,
    main: np.ndarray,
    extra: np.ndarray,
    by_scale: np.ndarray,
    by_pixel: np.ndarray,
    previous: np.ndarray,
) -> None:
    run, stride = _RUN, _RUN + 32
    for start in range(0, keys.size, run):
        here = slice(start, min(start + run, keys.size))
        basins = labels[here]
        for first in range(0, scales, 8):
            eight_scales = peaks[first // 8]
            for x in range(basins.size):
                store(by_pixel, 8 * x, load_8(eight_scales, 8 * basins[x]))
            for x in range(0, basins.size, 8):
                prefetch(labels, start + run + x)
                prefetch(keys, start + run + x)
                prefetch(main, start + run + x)
                prefetch(extra, start + run + x)
                transpose_8x8(by_scale, x, stride, by_pixel, 8 * x, 8)
            for scale in range(first, min(first + 8, scales)):
                opened = by_scale[(scale - first) * stride :]
                add_scale(scale, rule, keys[here], opened, main[here], extra[here], previous)
