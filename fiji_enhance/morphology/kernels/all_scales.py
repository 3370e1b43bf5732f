"""Top-hats by reconstruction at every scale from one max-tree, eight scales to a vector.

No eroded or opened image is ever stored: rows of erosions go straight into the tree's peaks,
and rows of openings straight into the summary.
"""

from typing import Any

import numpy as np

from fiji_enhance.compiler import kernel
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels.erosion import (
    Plan,
    buffers_for,
    erode_row,
    fill_sections,
    plan_for,
)
from fiji_enhance.morphology.kernels.keys import SLACK, Keys
from fiji_enhance.morphology.kernels.max_tree import MaxTree
from fiji_enhance.morphology.kernels.series import RULES, Summary, add_scale
from fiji_enhance.morphology.kernels.vectors import (
    lane_max,
    lane_min,
    load_8,
    prefetch,
    store,
    transpose_8x8,
)


def summarise_by_reconstruction(
    keys: Keys, tree: MaxTree, elements: tuple[Element, ...], rule: str, summary: Summary
) -> None:
    firsts = range(0, len(elements), 8)
    peaks = np.zeros((len(firsts), 8 * (len(tree.merges) + 2)), keys.flat.dtype)
    keys.raise_outside()
    for first, eight_scales in zip(firsts, peaks, strict=True):
        plan = plan_for(elements[first : first + 8], keys.zyx)
        _raise_peaks(keys.flat, keys.zyx, plan, tree.labels, eight_scales)
        _spread(eight_scales, tree.merges, tree.levels)
    _summarise(keys.flat, tree.labels, peaks, len(elements), RULES.index(rule), *summary)


@kernel
def _raise_peaks(
    keys: np.ndarray, zyx: Any, plan: Plan, labels: np.ndarray, peaks: np.ndarray
) -> None:
    """Raise each basin's eight values to the highest erosion within it."""
    depth, height, width = zyx
    sections, starts = buffers_for(plan, keys)
    stride = width + SLACK
    by_scale, by_pixel = np.zeros(8 * stride, keys.dtype), np.empty(8 * stride, keys.dtype)
    quarter = (width + 3) // 4
    for row in range(depth * height):
        fill_sections(keys, zyx, row, plan, starts, sections)
        for scale in range(plan.tap_ends.size - 1):
            erode_row(sections, plan, scale, width, 0, by_scale, scale * stride)
        for x in range(0, width, 8):
            prefetch(labels, (row + 1) * width + x)
            prefetch(keys, (row + 12) * width + x)
            transpose_8x8(by_pixel, 8 * x, 8, by_scale, x, stride)
        # Neighbours share a basin, and would each wait for the other's store: visit far ones.
        for step in range(quarter):
            for part in range(4):
                x = min(step + part * quarter, width - 1)
                peak = 8 * labels[np.uintp(row * width + x)]
                store(peaks, peak, lane_max(load_8(peaks, peak), load_8(by_pixel, 8 * x)))


@kernel
def _spread(peaks: np.ndarray, merges: np.ndarray, levels: np.ndarray) -> None:
    """Up the tree and down again, as in `max_tree`."""
    for merge in range(len(merges)):
        child, parent = 8 * merges[merge, 0], 8 * merges[merge, 1]
        passed = lane_min(load_8(peaks, child), levels[merge])
        store(peaks, parent, lane_max(load_8(peaks, parent), passed))
    for merge in range(len(merges) - 1, -1, -1):
        child, parent = 8 * merges[merge, 0], 8 * merges[merge, 1]
        passed = lane_min(load_8(peaks, parent), levels[merge])
        store(peaks, child, lane_max(load_8(peaks, child), passed))


@kernel
def _summarise(
    keys: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    scales: int,
    rule: int,
    main: np.ndarray,
    extra: np.ndarray,
) -> None:
    run = 1024  # pixels at a time: all buffers stay in the first-level cache
    stride = run + 32
    by_scale, by_pixel = np.empty(8 * stride, keys.dtype), np.empty(8 * stride, keys.dtype)
    previous = np.empty(run, main.dtype)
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
                add_scale(keys[here], opened, scale, rule, main[here], extra[here], previous)
