"""GR-MMCE on other libraries' max-trees: one tree for all scales, as we do.

They get OpenCV's erosions and compiled loops. The whole gain is worked out once for each node.
"""

import cv2
import higra
import numba
import numpy as np
import pylena

from benchmarks.peers import OpenCV
from fiji_enhance.morphology.elements import Element

Tree = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The parent of each node, which comes before it; the level of each node; each pixel's node."""


class OnATree(OpenCV):
    """GR-MMCE on a max-tree, which each subclass builds with its own library."""

    def max_tree(self, f: np.ndarray) -> Tree:
        raise NotImplementedError

    def gr_mmce(self, f: np.ndarray, scales: int) -> np.ndarray:
        elements = list(Element("disk", 1).growing(scales))

        def gain(bright: bool) -> tuple[np.ndarray, np.ndarray]:
            image = f if bright else cv2.bitwise_not(f)
            parents, levels, nodes = self.max_tree(image)
            peaks = np.zeros((scales, len(parents)), f.dtype)
            for element, of_scale in zip(elements, peaks, strict=True):
                _raise_peaks(nodes, self.shrink(image, element, True).ravel(), of_scale)
            return _gains(parents, levels, np.ascontiguousarray(peaks.T)), nodes

        white, black = self._both_sides(gain)
        return _added(f.ravel(), *white, *black, np.iinfo(f.dtype).max).reshape(f.shape)


class Pylena(OnATree):
    def takes(self, f: np.ndarray) -> bool:
        return f.dtype == np.uint8

    def max_tree(self, f: np.ndarray) -> Tree:
        tree = pylena.morpho.maxtree(f, 8)
        return tree.parent, tree.values, tree.nodemap.ravel()


class Higra(OnATree):
    def max_tree(self, f: np.ndarray) -> Tree:
        grid = higra.get_8_adjacency_implicit_graph(f.shape)
        tree, levels = higra.component_tree_max_tree(grid, f)
        # Higra numbers the pixels first and the root last, and `Tree` needs the root first.
        from_the_root = tree.root() - tree.parents()
        nodes = slice(None, f.size - 1, -1)
        return from_the_root[nodes], levels[nodes], from_the_root[: f.size]


@numba.njit(nogil=True)
def _raise_peaks(nodes: np.ndarray, marker: np.ndarray, peaks: np.ndarray) -> None:
    for pixel in range(nodes.size):
        node = np.uintp(nodes[pixel])
        peaks[node] = max(peaks[node], marker[pixel])


@numba.njit(nogil=True)
def _gains(parents: np.ndarray, levels: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Carry the markers up and down the tree, and return each node's gain.

    The gain is the largest top-hat plus the largest step between the top-hats of two scales.
    """
    count, scales = peaks.shape
    for node in range(count - 1, 0, -1):
        parent = np.uintp(parents[node])
        for scale in range(scales):
            peaks[parent, scale] = max(peaks[parent, scale], peaks[node, scale])
    gains = np.zeros(count, np.int32)
    for scale in range(scales):
        peaks[0, scale] = min(peaks[0, scale], levels[0])
    for node in range(1, count):
        parent, step = np.uintp(parents[node]), 0
        for scale in range(scales):
            peaks[node, scale] = max(min(peaks[node, scale], levels[node]), peaks[parent, scale])
        for scale in range(1, scales):
            step = max(step, np.int64(peaks[node, scale - 1]) - np.int64(peaks[node, scale]))
        gains[node] = np.int64(levels[node]) - np.int64(peaks[node, scales - 1]) + step
    return gains


@numba.njit(nogil=True)
def _added(
    f: np.ndarray,
    white: np.ndarray,
    white_nodes: np.ndarray,
    black: np.ndarray,
    black_nodes: np.ndarray,
    top: int,
) -> np.ndarray:
    """Return `f` plus each pixel's bright gain minus its dark gain, clipped to 0..`top`."""
    result = np.empty_like(f)
    for pixel in range(f.size):
        gain = white[np.uintp(white_nodes[pixel])] - black[np.uintp(black_nodes[pixel])]
        result[pixel] = min(max(f[pixel] + gain, 0), top)
    return result
