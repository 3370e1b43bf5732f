"""The max-tree of an image, kept only where it branches.

A pixel reaches its peak without going down, so a reconstruction by dilation gives it the lower
of its own value and its peak's. Reconstructing is therefore: the highest marker in each basin,
two passes over the tree, and one look-up for each pixel. One tree serves any number of markers.
"""

from typing import NamedTuple

import numpy as np

from fiji_enhance.compiler import inlined, kernel
from fiji_enhance.morphology.kernels.basins import find_basins
from fiji_enhance.morphology.kernels.keys import Keys

_MOST_DIGIT_BITS = 12


class MaxTree(NamedTuple):
    labels: np.ndarray
    """The basin of each pixel. Outside pixels have one more, which merges with none."""
    merges: np.ndarray
    """(child, parent) basins, from the highest merge to the lowest. One less than the basins."""
    levels: np.ndarray
    """The key at which each merge happens."""


def build_tree(mask: Keys, diagonals: bool) -> MaxTree:
    mask.sink_outside()
    basins = find_basins(mask, diagonals)
    if mask.outside is not None:
        np.putmask(basins.labels, mask.outside, basins.size)
    edges, levels = _highest_first(basins.edges, basins.levels)
    _merge(edges, levels, np.arange(basins.size, dtype=np.uint32), np.ones(basins.size, np.uint32))
    return MaxTree(basins.labels, edges[: basins.size - 1], levels[: basins.size - 1])


def reconstruct(marker: Keys, mask: Keys, tree: MaxTree) -> Keys:
    """Reconstruction by dilation, in place of `marker`. `tree` is that of `mask`."""
    _reconstruct(marker.flat, mask.flat, tree)
    return marker


def _highest_first(edges: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A radix sort, over the bits in which the levels vary."""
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
def _merge(edges: np.ndarray, levels: np.ndarray, parents: np.ndarray, sizes: np.ndarray) -> None:
    """Kruskal's algorithm. The merges take the place of the first edges."""
    done = 0
    for edge in range(len(edges)):
        one, other = _root(parents, edges[edge, 0]), _root(parents, edges[edge, 1])
        # Without a branch: where both are one root already, this changes nothing that is kept.
        child = one if sizes[one] < sizes[other] else other
        parent, slot = np.uint32(one ^ other ^ child), np.uintp(done)
        parents[child] = parent
        sizes[parent] += sizes[child] * (one != other)
        edges[slot, 0], edges[slot, 1], levels[slot] = child, parent, levels[edge]
        done += one != other


@inlined
def _root(parents: np.ndarray, basin: np.uint32) -> np.uint32:
    # Two steps nearly always arrive, and taking them blindly saves a mispredicted branch.
    root = parents[parents[basin]]
    while parents[root] != root:
        parents[root] = parents[parents[root]]
        root = parents[root]
    parents[basin] = root
    return root


@kernel
def _reconstruct(marker: np.ndarray, mask: np.ndarray, tree: MaxTree) -> None:
    labels, merges, levels = tree
    peaks = np.zeros(len(merges) + 2, mask.dtype)
    for pixel in range(mask.size):
        peaks[labels[pixel]] = max(peaks[labels[pixel]], min(marker[pixel], mask[pixel]))
    for merge in range(len(merges)):
        child, parent = merges[merge, 0], merges[merge, 1]
        peaks[parent] = max(peaks[parent], min(peaks[child], levels[merge]))
    for merge in range(len(merges) - 1, -1, -1):
        child, parent = merges[merge, 0], merges[merge, 1]
        peaks[child] = max(peaks[child], min(peaks[parent], levels[merge]))
    for pixel in range(mask.size):
        marker[pixel] = min(peaks[labels[pixel]], mask[pixel])
