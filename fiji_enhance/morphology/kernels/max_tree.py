"""The max-tree of an image, kept only where it branches.

A pixel reaches its peak without going down, so a reconstruction by dilation gives it the lower
of its own value and its peak's. Reconstructing is therefore: the highest marker in each basin,
two passes over the tree, and one look-up for each pixel. One tree serves any number of markers.
"""

from typing import NamedTuple

import numpy as np

from fiji_enhance.morphology.kernels.basins import find_basins
from fiji_enhance.morphology.kernels.compiler import inlined, kernel
from fiji_enhance.morphology.kernels.keys import Keys

_DIGIT_BITS = 12


class MaxTree(NamedTuple):
    labels: np.ndarray
    """The basin of each pixel."""
    merges: np.ndarray
    """(child, parent) basins, from the highest merge to the lowest. One less than the basins."""
    levels: np.ndarray
    """The key at which each merge happens."""


def build_tree(mask: Keys, diagonals: bool) -> MaxTree:
    basins = find_basins(mask, diagonals)
    order = _highest_first(basins.levels)
    merges, chosen = _merge(basins.edges.take(order, axis=0), basins.size)
    return MaxTree(basins.labels, merges, basins.levels.take(order.take(chosen)))


def reconstruct(marker: Keys, mask: Keys, tree: MaxTree) -> Keys:
    """Reconstruction by dilation, in place of `marker`. `tree` is that of `mask`."""
    _reconstruct(marker.flat, mask.flat, tree)
    return marker


@kernel
def _highest_first(levels: np.ndarray) -> np.ndarray:
    """The order of `levels`, by a radix sort over the bits that vary."""
    order = np.arange(levels.size).astype(np.uint32)
    if levels.size == 0:
        return order
    top = levels.max()
    span = np.uint64(top - levels.min())
    spare = np.empty_like(order)
    digit_mask = np.uint64(2**_DIGIT_BITS - 1)
    for bit in range(0, 64, _DIGIT_BITS):
        shift = np.uint64(bit)
        if span >> shift == 0:
            break
        starts = np.zeros(2**_DIGIT_BITS, np.uint32)
        for level in levels:
            starts[np.uint64(top - level) >> shift & digit_mask] += 1
        total = 0
        for digit in range(starts.size):
            starts[digit], total = total, total + starts[digit]
        for index in order:
            slot = np.uint64(top - levels[index]) >> shift & digit_mask
            spare[starts[slot]] = index
            starts[slot] += 1
        order, spare = spare, order
    return order


@kernel
def _merge(edges: np.ndarray, basins: int) -> tuple[np.ndarray, np.ndarray]:
    """Kruskal's algorithm: the merges, and the edge that made each."""
    parents = np.arange(basins).astype(np.uint32)
    sizes = np.ones(basins, np.uint32)
    merges = np.empty((basins - 1, 2), np.uint32)
    chosen = np.empty(basins - 1, np.intp)
    done = 0
    for edge in range(len(edges)):
        one, other = _root(parents, edges[edge, 0]), _root(parents, edges[edge, 1])
        if one != other:
            child = one if sizes[one] < sizes[other] else other
            parent = np.uint32(one ^ other ^ child)
            parents[child] = parent
            sizes[parent] += sizes[child]
            merges[done, 0], merges[done, 1], chosen[done] = child, parent, edge
            done += 1
    return merges, chosen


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
    peaks = np.zeros(len(merges) + 1, mask.dtype)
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
