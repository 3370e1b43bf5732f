"""Erosion by several nested structuring elements at once, one row at a time.

Cut across x, an element is a series of nested cross-sections, and the elements of other radii are
made of the same ones. So for each row, the minimum over each cross-section is taken once, by
extending that over the next smaller one. An erosion is then the minimum of a few of those minima,
shifted along x.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.threads import parallel_map, read_only, shares
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels.keys import SLACK, Keys, bits_to_flip
from fiji_enhance.morphology.kernels.vectors import (
    BLOCK_BYTES,
    lane_min,
    load_block,
    store,
    type_limits,
)

_WINDOW = 5
_ROWS_WORTH_A_PASS = 20


class RowPlan(NamedTuple):
    """The recipe by which one row is eroded by each of several elements.

    The minima over the cross-sections lie one after another in a buffer. A tap is a position in
    that buffer, and so stands for one cross-section at one shift along x.
    """

    rows: np.ndarray
    """The (dz, dy) of the largest cross-section, nearest first."""
    section_ends: np.ndarray
    """Cross-section s is ``rows[: section_ends[s]]``."""
    taps: np.ndarray
    """Positions in the buffer of cross-sections, element after element."""
    tap_ends: np.ndarray
    """Element e is the minimum of ``taps[tap_ends[e] : tap_ends[e + 1]]``."""
    margin: int
    """The padding on each side of a row in the buffer."""
    stride: int
    """The distance between two cross-sections in the buffer."""
    window: int
    """The number of neighbours along x of which each value in the buffer is the minimum."""


@functools.lru_cache(maxsize=256)
def plan_for(elements: tuple[Element, ...], zyx: tuple[int, ...]) -> RowPlan:
    """Return the plan for eroding an image of shape `zyx` by each of `elements`.

    The elements must share their shape and steps, and come in order of growing radius.
    """
    largest = elements[-1]
    is_planar = len(largest.steps) == 2
    halves = (0, *largest.half_sizes) if is_planar else largest.half_sizes
    z, y, x = (min(half, size - 1) for half, size in zip(halves, zyx, strict=True))
    rows = np.mgrid[-z : z + 1, -y : y + 1].reshape(2, -1)

    def distances(dx: int) -> np.ndarray:
        dz, dy = rows
        if is_planar:
            return largest.distance(dy, np.array(dx))
        return largest.distance(dz, dy, np.array(dx))

    rows = rows[:, np.argsort(distances(0), kind="stable")]
    reaches = [element.reach for element in elements]
    sizes = np.array([np.searchsorted(distances(dx), reaches, "right") for dx in range(x + 1)])
    sizes = sizes[abs(np.arange(-x, x + 1))].T
    section_ends = np.unique(sizes[sizes > 0])
    stride = zyx[2] + 2 * x + SLACK
    taps = np.searchsorted(section_ends, sizes) * stride + np.arange(2 * x + 1)
    used = sizes > 0
    # A wide square has one cross-section, so it is cheaper to take it in overlapping windows.
    window = _WINDOW if section_ends.size == 1 and used.all() and x >= _WINDOW else 1
    if window > 1:
        used[:] = False
        used[:, : 2 * x + 1 - window : window] = used[:, -window] = True
    tap_ends = np.cumsum([0, *np.count_nonzero(used, axis=1)])
    inside = rows.T[: section_ends[-1]].copy()
    return RowPlan(inside, section_ends, taps[used], tap_ends, x, stride, window)


@functools.lru_cache(maxsize=256)
def _passes_for(element: Element, zyx: tuple[int, ...]) -> tuple[RowPlan, ...]:
    """Return the plans of the one or two passes that together erode by `element`.

    A tall square or box is cheaper in two. The first takes the minimum of a few adjacent rows, and
    the second that of a few of those results, which lie far apart.
    """
    plan = plan_for((element,), zyx)
    if element.shape != "square" or len(plan.rows) < _ROWS_WORTH_A_PASS:
        return (plan,)
    near, far = [], []
    for half in plan.rows.max(axis=0):
        reach = math.isqrt(half // 2)
        near.append(range(-reach, reach + 1))
        far.append([*range(reach - half, half - reach, 2 * reach + 1), half - reach])

    def over(rows: list[Any], along_x: RowPlan) -> RowPlan:
        pairs = np.array(list(itertools.product(*rows)))
        return along_x._replace(rows=pairs, section_ends=np.array([len(pairs)]))

    alone = plan._replace(taps=np.array([0]), tap_ends=np.array([0, 1]), margin=0, window=1)
    return over(near, alone), over(far, plan)


def erode_image(image: np.ndarray, element: Element, inverted: bool) -> np.ndarray:
    """Return the erosion of `image`, or its dilation if `inverted`.

    Integers are turned into keys as they are read, which saves a copy. Floats and very short rows
    are converted first.
    """
    eroded = Keys(image.shape, f"u{image.itemsize}")
    if image.dtype.kind == "f" or image.shape[-1] * image.itemsize < BLOCK_BYTES:
        _erode_into(eroded, Keys.of(image, inverted).flat, element, 0, 0)
        return eroded.to_image(image.dtype, inverted)
    flip = int(bits_to_flip(image.dtype, inverted))
    _erode_into(eroded, image.reshape(-1).view(eroded.flat.dtype), element, flip, flip)
    return eroded.flat.view(image.dtype).reshape(image.shape)


def _erode_into(
    eroded: Keys, bits: np.ndarray, element: Element, flip_in: int, flip_out: int
) -> None:
    """Erode the flat array `bits` into `eroded`, on all cores.

    Each value is XORed with `flip_in` as it is read, and with `flip_out` as it is written.
    """
    depth, height, width = zyx = eroded.zyx

    def run(plan: RowPlan, source: np.ndarray, flips: tuple[int, int], target: Keys) -> np.ndarray:
        parallel_map(
            lambda rows: _erode(source, zyx, plan, *flips, rows.start, rows.stop, target.flat),
            shares(depth * height, width),
        )
        return target.flat

    *first, last = _passes_for(element, zyx)
    if first:
        bits = run(first[0], read_only(bits), (flip_in, 0), eroded.empty_like())
        flip_in = 0
    run(last, read_only(bits), (flip_in, flip_out), eroded)


class Opener:
    """A calculator of many openings of one image, which reuses its two buffers.

    Fresh pages of memory would cost as much time as the erosions. `keys` is only read, and its
    outside pixels must have been raised.
    """

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._eroded = keys.empty_like()
        self._opened = keys.empty_like()

    def open(self, first: Element, second: Element) -> Keys:
        """Return the keys eroded by `first` and dilated by `second`, valid until the next call."""
        # Each result is inverted, so that eroding it again dilates.
        _erode_into(self._eroded, self._keys.flat, first, 0, -1)
        self._eroded.raise_outside()
        _erode_into(self._opened, self._eroded.flat, second, 0, -1)
        return self._opened


@kernel
def _erode(
    keys: np.ndarray,
    zyx: Any,
    plan: RowPlan,
    flip_in: int,
    flip_out: int,
    first: int,
    end: int,
    eroded: np.ndarray,
) -> None:
    """Erode the rows from `first` up to `end` by the plan's only element."""
    width = zyx[2]
    sections, starts = buffers_for(plan, keys)
    spare = np.empty(width + SLACK, keys.dtype)
    for row in range(first, end):
        fill_sections(keys, flip_in, zyx, row, plan, starts, sections)
        if (end - row - 1) * width >= SLACK:
            erode_row(sections, plan, 0, width, flip_out, eroded, row * width)
        else:  # `erode_row` writes past the row's end, where another thread's rows may begin
            erode_row(sections, plan, 0, width, flip_out, spare, 0)
            for x in range(width):
                eroded[row * width + x] = spare[x]


@kernel
def buffers_for(plan: RowPlan, keys: np.ndarray) -> Any:
    """Return the buffers `sections` and `starts` that `fill_sections` needs.

    The margins of `sections` stay at the highest key, so what lies beyond the image is never the
    minimum.
    """
    sections = np.full(plan.section_ends.size * plan.stride, type_limits(keys)[1], keys.dtype)
    return sections, np.empty(len(plan.rows), np.intp)


@inlined
def fill_sections(
    keys: np.ndarray,
    flip: int,
    zyx: Any,
    row: int,
    plan: RowPlan,
    starts: np.ndarray,
    sections: np.ndarray,
) -> None:
    """Fill `sections` with the minimum over each cross-section, at every x of one row."""
    depth, height, width = zyx
    z, y = divmod(row, height)
    rows, ends = plan.rows, plan.section_ends
    for index in range(starts.size):
        # A row beyond the image is replaced by the nearest one inside. That one is in the
        # cross-section already, so the minimum does not change.
        inside_z = min(max(z + rows[index, 0], 0), depth - 1)
        inside_y = min(max(y + rows[index, 1], 0), height - 1)
        starts[index] = (inside_z * height + inside_y) * width
    if plan.window > 1:  # restore the margin, which the previous row's windows overwrote
        sections[plan.margin - _WINDOW : plan.margin] = type_limits(keys)[1]
    lanes = BLOCK_BYTES // keys.itemsize
    for block in range(0, width, lanes):
        # Only a row shorter than a block is read past its end.
        x = max(min(block, width - lanes), 0)
        lowest = load_block(keys, starts[0] + x) ^ flip
        done = 1
        for section in range(ends.size):
            for index in range(done, ends[section]):
                lowest = lane_min(lowest, load_block(keys, starts[np.uintp(index)] + x) ^ flip)
            done = ends[section]
            store(sections, section * plan.stride + plan.margin + x, lowest)
    for section in range(ends.size):  # restore the margin, which a short row overwrites
        overrun = section * plan.stride + plan.margin + width
        store(sections, overrun, load_block(sections, overrun) | -1)
    if plan.window > 1:
        for x in range(0, plan.margin + width, lanes):
            lowest = load_block(sections, x)
            for step in range(1, _WINDOW):
                lowest = lane_min(lowest, load_block(sections, x + step))
            store(sections, x, lowest)


@inlined
def erode_row(
    sections: np.ndarray,
    plan: RowPlan,
    element: int,
    width: int,
    flip: int,
    out: np.ndarray,
    at: int,
) -> None:
    """Write one row's erosion by the plan's `element` to ``out[at:]``, XORed with `flip`.

    Up to one block is written past the row's end.
    """
    taps = plan.taps
    first, end = plan.tap_ends[element], plan.tap_ends[element + 1]
    for x in range(0, width, BLOCK_BYTES // sections.itemsize):
        lowest = load_block(sections, taps[first] + x)
        for tap in range(first + 1, end):
            lowest = lane_min(lowest, load_block(sections, taps[np.uintp(tap)] + x))
        store(out, at + x, lowest ^ flip)
