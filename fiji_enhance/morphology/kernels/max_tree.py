"""The max-tree of an image, kept only where it branches.

A pixel reaches its peak without going down, so a reconstruction by dilation gives it the lower
of its own value and its peak's. Reconstructing is therefore: the highest marker in each basin,
two passes over the tree, and one look-up for each pixel. One tree serves any number of markers.

Each band of the image has branches of its own. Only the trunk, which joins the basins on the
seams between bands, is built and passed by one thread.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fiji_enhance.arrays import bands, parallel_map
from fiji_enhance.compiler import kernel
from fiji_enhance.morphology.kernels.basins import find_basins
from fiji_enhance.morphology.kernels.keys import Keys
from fiji_enhance.morphology.kernels.merging import Merges, merge

T = TypeVar("T")
THINNEST_BAND = 32


class Band(NamedTuple):
    pixels: slice
    labels: np.ndarray
    """The basin of each pixel, from 0. Outside pixels have one more, which merges with none."""
    basins: int
    merges: Merges
    on_seams: Merges


class MaxTree(NamedTuple):
    bands: list[Band]
    firsts: list[int]
    """The basins before each band, and then all."""
    trunk: Merges

    def each_band(self, work: Callable[..., T], *peaks: np.ndarray) -> list[T]:
        """``work(band, *its_peaks)`` on all cores."""
        return parallel_map(
            lambda n: work(self.bands[n], *(self.part_of(each, n) for each in peaks)),
            range(len(self.bands)),
        )

    def part_of(self, peaks: np.ndarray, number: int) -> np.ndarray:
        lanes = peaks.size // self.firsts[-1]
        return peaks[lanes * self.firsts[number] : lanes * self.firsts[number + 1]]

    def flood(
        self, lanes: int, mark: Callable[[Band, np.ndarray], None], carry: Callable[..., None]
    ) -> np.ndarray:
        """Each basin's `lanes` values, which `mark` raises from 0, and `carry` spreads."""

        def up(band: Band, own: np.ndarray) -> None:
            own[:] = 0
            mark(band, own)
            carry(own, *band.merges, False)

        peaks = np.empty(lanes * self.firsts[-1], self.trunk.levels.dtype)
        self.each_band(up, peaks)
        for downwards in (False, True):
            carry(peaks, *self.trunk, downwards)
        self.each_band(lambda band, own: carry(own, *band.merges, True), peaks)
        return peaks


def build_tree(mask: Keys, diagonals: bool) -> MaxTree:
    depth, height, width = mask.zyx
    # A volume is cut between its slices, and a plane between its rows.
    layers = depth if depth > 1 else height
    layer = (height, width) if depth > 1 else (1, width)
    area = layer[0] * layer[1]

    def grow(span: slice) -> Band:
        pixels = slice(span.start * area, span.stop * area)
        thickness = span.stop - span.start
        zyx = (thickness, *layer) if depth > 1 else (1, thickness, width)
        labels, size, edges, levels = find_basins(mask.flat[pixels], zyx, diagonals)
        if mask.outside is not None:
            np.putmask(labels, mask.outside[pixels], size)
        seams = []
        if span.start > 0:
            seams.append(labels[:area])
        if span.stop < layers:
            seams.append(labels[-area:])
        return Band(pixels, labels, size + 1, *merge(edges, levels, size + 1, *seams))

    def across(number: int) -> Merges:
        upper, lower = grown[number : number + 2]
        keys = mask.flat[lower.pixels.start - area :][: 2 * area].reshape(2, *layer)
        labels = np.stack(
            [upper.labels[-area:] + firsts[number], lower.labels[:area] + firsts[number + 1]]
        )
        return Merges(*_seam_edges(keys, labels.reshape(keys.shape), diagonals))

    mask.sink_outside()
    grown = parallel_map(grow, bands(layers, area, THINNEST_BAND))
    firsts = [0, *accumulate(band.basins for band in grown)]
    if len(grown) == 1:
        return MaxTree(grown, firsts, grown[0].on_seams)
    parts = parallel_map(across, range(len(grown) - 1))
    parts += [
        Merges(band.on_seams.pairs + first, band.on_seams.levels)
        for band, first in zip(grown, firsts, strict=False)
    ]
    edges, levels = map(np.concatenate, zip(*parts, strict=True))
    return MaxTree(grown, firsts, merge(edges, levels, firsts[-1])[0])


def reconstruct(marker: Keys, mask: Keys, diagonals: bool) -> Keys:
    """Reconstruction by dilation, in place of `marker`."""

    def with_pixels(step: Any) -> Callable[[Band, np.ndarray], None]:
        return lambda band, own: step(
            marker.flat[band.pixels], mask.flat[band.pixels], band.labels, own
        )

    tree = build_tree(mask, diagonals)
    tree.each_band(with_pixels(fill_basins), tree.flood(1, with_pixels(_mark), _carry))
    return marker


@kernel
def _seam_edges(
    keys: np.ndarray, labels: np.ndarray, diagonals: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The edges between two touching layers. Of a run between the same basins, the highest."""
    _, height, width = keys.shape
    room = height * width * (3 * min(height, 3) if diagonals else 1)
    edges, levels, found = np.empty((room, 2), np.uint32), np.empty(room, keys.dtype), 0
    for y in range(height):
        for other_y in range(max(y - diagonals, 0), min(y + diagonals + 1, height)):
            for x in range(width):
                for other_x in range(max(x - diagonals, 0), min(x + diagonals + 1, width)):
                    one, other = labels[0, y, x], labels[1, other_y, other_x]
                    level, last = min(keys[0, y, x], keys[1, other_y, other_x]), found - 1
                    if found and edges[last, 0] == one and edges[last, 1] == other:
                        levels[last] = max(levels[last], level)
                    elif level:
                        edges[found, 0], edges[found, 1], levels[found] = one, other, level
                        found += 1
    return edges[:found], levels[:found]


@kernel
def _mark(marker: np.ndarray, mask: np.ndarray, labels: np.ndarray, peaks: np.ndarray) -> None:
    for pixel in range(mask.size):
        marker[pixel] = min(marker[pixel], mask[pixel])
    quarter = (mask.size + 3) // 4
    # Neighbours share a basin, and would each wait for the other's store: visit far ones.
    for step in range(quarter):
        for part in range(4):
            at = np.uintp(min(step + part * quarter, mask.size - 1))
            peaks[labels[at]] = max(peaks[labels[at]], marker[at])


@kernel
def _carry(peaks: np.ndarray, pairs: np.ndarray, levels: np.ndarray, downwards: bool) -> None:
    """Pass peaks from child to parent, or back if `downwards`, but no higher than each merge."""
    for step in range(len(pairs)):
        at = np.uintp(len(pairs) - 1 - step if downwards else step)
        source, target = pairs[at, np.uintp(downwards)], pairs[at, np.uintp(not downwards)]
        peaks[target] = max(peaks[target], min(peaks[source], levels[at]))


@kernel
def fill_basins(
    marker: np.ndarray, mask: np.ndarray, labels: np.ndarray, peaks: np.ndarray
) -> None:
    for pixel in range(mask.size):
        marker[pixel] = peaks[labels[pixel]]
    for pixel in range(mask.size):  # apart, this half is in SIMD lanes
        marker[pixel] = min(marker[pixel], mask[pixel])
