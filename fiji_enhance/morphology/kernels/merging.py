"""Kruskal's algorithm: from edges between basins to the merges of a tree, highest first."""

from typing import NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance.morphology.kernels.vectors import lane_max, lane_min, load_8, store

_MOST_DIGIT_BITS = 12
# The size given to a basin on a seam. It outweighs all others, so such a basin is always the parent
# of one that is not on a seam.
_ON_A_SEAM = 2**31


class Merges(NamedTuple):
    """The edges of a tree or graph of basins, each with its level."""

    pairs: np.ndarray
    """The (child, parent) basins. In a tree, a basin has all its children before it becomes one."""
    levels: np.ndarray
    """The key at which each merge happens."""

    def offset(self, first: int) -> "Merges":
        """Return these merges with `first` added to the number of every basin."""
        return Merges(self.pairs + first, self.levels)


def merge(
    edges: np.ndarray, levels: np.ndarray, basins: int, *seams: np.ndarray
) -> tuple[Merges, Merges]:
    """Build the tree of a graph of basins, and return its final and its deferred merges.

    `seams` are arrays of the labels of basins that touch another band. A merge between two such
    basins is deferred, because the other band may join them at a higher level. `edges` and `levels`
    may be overwritten.
    """
    edges, levels = _highest_first(edges, levels)
    sizes = np.ones(basins, np.uint32)
    for labels in seams:
        sizes[labels] = _ON_A_SEAM
    room = sum(map(len, seams))
    waiting = Merges(np.empty((room, 2), np.uint32), np.empty(room, levels.dtype))
    done, left = _merge(edges, levels, np.arange(basins, dtype=np.uint32), sizes, *waiting)
    return Merges(edges[:done], levels[:done]), Merges(*(each[:left] for each in waiting))


def carry(peaks: np.ndarray, lanes: int, merges: Merges, downwards: bool) -> None:
    """Pass `peaks` from child to parent, or back if `downwards`, in place.

    A value that passes a merge is clipped to its level. Each basin has `lanes` values, 1 or 8.
    """
    (_carry_eight if lanes == 8 else _carry_one)(peaks, *merges, downwards)


def _highest_first(edges: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges and levels in order of falling level.

    This is a radix sort over only those bits in which the levels vary.
    """
    if levels.size == 0:
        return edges, levels
    top = levels.max()
    bits = int(top - levels.min()).bit_length()
    passes = max(1, -(-bits // _MOST_DIGIT_BITS))
    digit_bits = max(1, -(-bits // passes))
    source = edges.view(np.uint64).ravel(), levels
    target = np.empty_like(source[0]), np.empty_like(levels)
    for shift in range(0, bits, digit_bits):
        _sort_by_digit(*source, top, shift, digit_bits, *target)
        source, target = target, source
    return source[0].view(np.uint32).reshape(-1, 2), source[1]


@kernel
def _sort_by_digit(
    edges: np.ndarray,
    levels: np.ndarray,
    top: int,
    shift: int,
    bits: int,
    sorted_edges: np.ndarray,
    sorted_levels: np.ndarray,
) -> None:
    """Sort the edges stably by the digit of ``top - level`` that has `bits` bits from `shift`."""
    starts = np.zeros(2**bits, np.uint32)
    lowest, digit_mask = np.uint64(shift), np.uint64(starts.size - 1)
    for level in levels:
        starts[np.uint64(top - level) >> lowest & digit_mask] += 1
    total = 0
    for digit in range(starts.size):
        starts[digit], total = total, total + starts[digit]
    for edge in range(levels.size):
        bucket = np.uint64(top - levels[edge]) >> lowest & digit_mask
        slot = starts[bucket]
        starts[bucket] += 1
        sorted_edges[slot], sorted_levels[slot] = edges[edge], levels[edge]


@kernel
def _merge(
    edges: np.ndarray,
    levels: np.ndarray,
    parents: np.ndarray,
    sizes: np.ndarray,
    waiting: np.ndarray,
    waiting_levels: np.ndarray,
) -> tuple[int, int]:
    """Join the sorted edges by union-find, and return the numbers of final and deferred merges.

    The final merges overwrite the start of `edges` and `levels`. The deferred ones go to `waiting`
    and `waiting_levels`.
    """
    done = left = 0
    for edge in range(len(edges)):
        one, other = _root(parents, edges[edge, 0]), _root(parents, edges[edge, 1])
        # This avoids a branch: if both have the same root, it changes nothing that is kept.
        child = one if sizes[one] < sizes[other] else other
        parent, slot, joins = np.uint32(one ^ other ^ child), np.uintp(done), one != other
        parents[child] = parent
        if joins & (sizes[child] >= _ON_A_SEAM):
            waiting[left, 0], waiting[left, 1], waiting_levels[left] = child, parent, levels[edge]
            left += 1
            continue
        sizes[parent] += sizes[child] * joins
        edges[slot, 0], edges[slot, 1], levels[slot] = child, parent, levels[edge]
        done += joins
    return done, left


@inlined
def _root(parents: np.ndarray, basin: np.uint32) -> np.uint32:
    """Return the root of the set that holds `basin`, and shorten the path to it."""
    # Two steps nearly always arrive, and taking them blindly saves a mispredicted branch.
    root = parents[parents[basin]]
    while parents[root] != root:
        parents[root] = parents[parents[root]]
        root = parents[root]
    parents[basin] = root
    return root


@kernel
def _carry_one(peaks: np.ndarray, pairs: np.ndarray, levels: np.ndarray, downwards: bool) -> None:
    for step in range(len(pairs)):
        at = np.uintp(len(pairs) - 1 - step if downwards else step)
        source, target = pairs[at, np.uintp(downwards)], pairs[at, np.uintp(not downwards)]
        peaks[target] = max(peaks[target], min(peaks[source], levels[at]))


@kernel
def _carry_eight(peaks: np.ndarray, pairs: np.ndarray, levels: np.ndarray, downwards: bool) -> None:
    for step in range(len(pairs)):
        at = np.uintp(len(pairs) - 1 - step if downwards else step)
        source, target = 8 * pairs[at, np.uintp(downwards)], 8 * pairs[at, np.uintp(not downwards)]
        passed = lane_min(load_8(peaks, source), levels[at])
        store(peaks, target, lane_max(load_8(peaks, target), passed))
