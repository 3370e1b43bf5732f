"""Reconstruction by dilation for markers that spread only a short way, as within a top-hat.

Runs of 32 pixels are dilated in SIMD lanes, down the plane and up again, for as long as a neighbour
has changed. That is usually far cheaper than a max-tree, but the number of sweeps has no bound. So
after a fixed number, a max-tree finishes the work.
"""

from typing import Any

import numpy as np

from fiji_enhance._runtime.compiler import borrowing_kernel, inlined
from fiji_enhance._runtime.threads import bands, parallel_map
from fiji_enhance.morphology.kernels import max_tree
from fiji_enhance.morphology.kernels.keys import Keys
from fiji_enhance.morphology.kernels.vectors import (
    lane_max,
    lane_min,
    load_32,
    nonzero_lanes,
    store,
)

MOST_ROUNDS = 12
_MOST_SWEEPS = 32


def reconstruct_nearby(marker: Keys, mask: Keys, diagonals: bool) -> Keys:
    """Reconstruct `marker` under `mask` in place, and return it.

    The marker must be nowhere above the mask, unless the mask has outside pixels.
    """
    depth, height, width = mask.zyx
    if depth > 1 or width < 32:
        return max_tree.reconstruct(marker, mask, diagonals)
    if mask.outside is not None:  # an opening spans holes, so the mask may lie below the marker
        mask.sink_outside()
        np.minimum(marker.flat, mask.flat, out=marker.flat)
    inside = np.zeros(width + 34, mask.flat.dtype)
    inside[1 : width + 1] = np.iinfo(inside.dtype).max
    # One flag for each run of 32 pixels that may still rise, with a margin of one all round.
    due = np.ones((height + 2, -(-width // 32) + 2), np.uint8)
    spans = bands(height, width, 2)

    def sweep(rows: slice) -> None:
        _sweep(marker.flat, mask.flat, inside, due, rows.start, rows.stop, diagonals)

    for _ in range(MOST_ROUNDS):
        for apart in (spans[::2], spans[1::2]):  # bands that touch take turns
            parallel_map(sweep, [rows for rows in apart if due[1:, 1:-1][rows].any()])
        if not due[1:-1, 1:-1].any():
            return marker
    return max_tree.reconstruct(marker, mask, diagonals)


@borrowing_kernel
def _sweep(
    marker: np.ndarray,
    mask: np.ndarray,
    inside: np.ndarray,
    due: np.ndarray,
    first: int,
    end: int,
    diagonals: bool,
) -> None:
    """Dilate the runs that are `due` in the rows from `first` up to `end`, down and up in turn.

    A run that rises makes its neighbours due. The sweeps end when nothing changes, or after
    `_MOST_SWEEPS`.
    """
    width, height, runs = inside.size - 34, len(due) - 2, due.shape[1] - 2
    for sweep in range(_MOST_SWEEPS):
        changed = False
        for step in range(end - first):
            y = end - 1 - step if sweep % 2 else first + step
            # A row outside the image is read from the pixel's own.
            up, down = -width * (y > 0), width * (y < height - 1)
            above, here, below = due[y], due[y + 1], due[y + 2]
            for place in range(runs):
                run = runs - 1 - place if sweep % 2 else place
                if not here[np.uintp(run + 1)]:
                    continue
                here[run + 1], x = 0, 32 * run
                risen = _dilate_run(marker, mask, inside, y * width + x, x, up, down, diagonals)
                if risen:
                    changed, above[run + 1], below[run + 1] = True, 1, 1
                if risen & 1:
                    above[run] = here[run] = below[run] = 1
                if risen >> 31:
                    above[run + 2] = here[run + 2] = below[run + 2] = 1
        if not changed:
            return


@inlined
def _dilate_run(
    marker: np.ndarray,
    mask: np.ndarray,
    inside: np.ndarray,
    at: int,
    x: int,
    up: int,
    down: int,
    diagonals: bool,
) -> int:
    """Dilate 32 pixels under the mask until they are stable. Return a bit for each that rose."""
    has_left, has_right = load_32(inside, x), load_32(inside, x + 2)
    limit, first = load_32(mask, at) & load_32(inside, x + 1), load_32(marker, at)
    left = _higher(marker, at - 1, up * diagonals, down * diagonals) & has_left
    right = _higher(marker, at + 1, up * diagonals, down * diagonals) & has_right
    reach = lane_max(_higher(marker, at, up, down), lane_max(left, right))
    rising = 1
    while rising:
        old = load_32(marker, at)
        beside = lane_max(load_32(marker, at - 1) & has_left, load_32(marker, at + 1) & has_right)
        new = lane_max(old, lane_min(lane_max(reach, beside), limit))
        store(marker, at, new)
        rising = nonzero_lanes(new ^ old)
    return nonzero_lanes(load_32(marker, at) ^ first)


@inlined
def _higher(marker: np.ndarray, at: int, up: int, down: int) -> Any:
    """Return the lane-wise maximum of the runs that start at ``at + up`` and ``at + down``."""
    return lane_max(load_32(marker, at + up), load_32(marker, at + down))
