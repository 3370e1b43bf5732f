"""The max-tree of an image, kept only where it branches.

A pixel reaches its peak without going down, so a reconstruction by dilation gives it the lower
of its own value and its peak's. Reconstructing is therefore: the highest marker in each basin,
two passes over the tree, and one look-up for each pixel. One tree serves any number of markers.

Each band of the image has branches of its own, which are built in parallel. Only the trunk, which
joins the basins on the seams between bands, is built and traversed by one thread. In the tree of a
slab, the first and last layers are seams too, and the module `seams` carries the peaks across them.
"""

from collections.abc import Callable, Hashable
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fiji_enhance._runtime.compiler import kernel
from fiji_enhance._runtime.threads import bands, evenly, parallel_map
from fiji_enhance.arrays.slabs import Slab, Unanswered
from fiji_enhance.errors import InputError
from fiji_enhance.morphology.kernels.basins import find_basins
from fiji_enhance.morphology.kernels.keys import Keys
from fiji_enhance.morphology.kernels.merging import Merges, carry, merge
from fiji_enhance.morphology.kernels.seams import Layer, Part, SeamReport, edges_between, together

T = TypeVar("T")
THINNEST_BAND = 32


class Band(NamedTuple):
    """The part of a max-tree that covers one run of rows or slices."""

    pixels: slice
    labels: np.ndarray
    """The basin of each pixel, from 0. Outside pixels share an extra one that never merges."""
    basins: int
    merges: Merges
    on_seams: Merges
    """The merges between basins on the band's seams, which are left to the trunk."""


class OpenEnds(NamedTuple):
    """The places where a slab's tree continues in the neighbouring slabs."""

    slab: Slab
    name: Hashable
    """The name that tells this tree from the operator's other trees."""
    basins: np.ndarray
    """The basins in the first and last layers. The fields below number them by their place here."""
    first: Layer | None
    last: Layer | None
    merges: Merges
    diagonals: bool

    def raise_from_beyond(self, peaks: np.ndarray, marker: Hashable) -> bool:
        """Raise the peaks at the slab's ends as the other slabs do. `peaks` has a row a basin.

        Returns False in the survey that has yet to find out how high that is.
        """

        def report() -> SeamReport:
            part = Part(peaks[self.basins], self.merges)
            return SeamReport(self.first, self.last, (part,), self.diagonals)

        if (raised := self.slab.ask((self.name, marker), report)) is None:
            return False
        if len(raised) != len(self.basins):
            raise InputError("The image changed while it was being enhanced. Run it again.")
        peaks[self.basins] = raised
        return True


class MaxTree(NamedTuple):
    """A max-tree over basins: the branches of each band, and the trunk that joins them."""

    bands: list[Band]
    firsts: list[int]
    """The number of basins before each band, followed by the total."""
    trunk: Merges
    ends: OpenEnds | None = None

    @property
    def pixels(self) -> slice:
        """The range of flat pixels that the tree covers, which leaves out a slab's halo."""
        return slice(self.bands[0].pixels.start, self.bands[-1].pixels.stop)

    def each_band(self, work: Callable[..., T], *peaks: np.ndarray) -> list[T]:
        """Call `work` with each band and its part of each of `peaks`, and return the results."""
        return parallel_map(
            lambda n: work(self.bands[n], *(self.part_of(each, n) for each in peaks)),
            range(len(self.bands)),
        )

    def part_of(self, peaks: np.ndarray, number: int) -> np.ndarray:
        """Return a view of the `peaks` that belong to the basins of band `number`."""
        lanes = peaks.size // self.firsts[-1]
        return peaks[lanes * self.firsts[number] : lanes * self.firsts[number + 1]]

    def flood(
        self, lanes: int, mark: Callable[[Band, np.ndarray], None], marker: Hashable = None
    ) -> np.ndarray | None:
        """Return `lanes` peaks for each basin: what `mark` puts there, spread along the tree.

        Returns None in the survey of a slab. `marker` tells the floods of one tree apart there.
        """

        def up(band: Band, own: np.ndarray) -> None:
            own[:] = 0
            mark(band, own)
            carry(own, lanes, band.merges, downwards=False)

        peaks = np.empty(lanes * self.firsts[-1], self.trunk.levels.dtype)
        self.each_band(up, peaks)
        carry(peaks, lanes, self.trunk, downwards=False)
        if self.ends and not self.ends.raise_from_beyond(peaks.reshape(-1, lanes), marker):
            return None
        carry(peaks, lanes, self.trunk, downwards=True)
        self.each_band(lambda band, own: carry(own, lanes, band.merges, downwards=True), peaks)
        return peaks


def build_tree(
    mask: Keys, diagonals: bool, slab: Slab | None = None, name: Hashable = None
) -> MaxTree:
    """Return the max-tree of `mask`, whose outside pixels are set to the lowest key.

    The tree of a `slab` covers its own layers, without the halo. `name` tells an operator's trees
    apart.
    """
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

    def layer_of(number: int, index: int) -> Layer:
        band = grown[number]
        keys = mask.flat[band.pixels].reshape(-1, *layer)[index]
        return Layer(keys, band.labels.reshape(-1, *layer)[index] + firsts[number])

    def across(number: int) -> Merges:
        return edges_between(layer_of(number, -1), layer_of(number + 1, 0), diagonals)

    mask.sink_outside()
    spans = bands(layers, area, THINNEST_BAND) if slab is None else _bands_of(slab, area)
    grown = parallel_map(grow, spans)
    firsts = [0, *accumulate(band.basins for band in grown)]
    first = layer_of(0, 0) if spans[0].start > 0 else None
    last = layer_of(len(grown) - 1, -1) if spans[-1].stop < layers else None
    open_labels = [each.labels.reshape(-1) for each in (first, last) if each is not None]
    if len(grown) == 1 and not open_labels:
        return MaxTree(grown, firsts, grown[0].on_seams)
    parts = parallel_map(across, range(len(grown) - 1))
    parts += [band.on_seams.offset(start) for band, start in zip(grown, firsts, strict=False)]
    trunk, waiting = merge(*together(parts), firsts[-1], *open_labels)
    if slab is None or not open_labels:
        return MaxTree(grown, firsts, trunk)

    numbers = np.zeros(firsts[-1], np.uint32)
    for labels in open_labels:
        numbers[labels] = 1
    basins = np.flatnonzero(numbers)
    numbers[basins] = np.arange(len(basins))
    first, last = (each and Layer(each.keys.copy(), numbers[each.labels]) for each in (first, last))
    merges = Merges(numbers[waiting.pairs], waiting.levels.copy())
    ends = OpenEnds(slab, name, basins, first, last, merges, diagonals)
    return MaxTree(grown, firsts, trunk, ends)


def _bands_of(slab: Slab, area: int) -> list[slice]:
    """Return the bands of a slab's own layers.

    Each half of the slab is divided separately, so that even a thin slab keeps two cores busy.
    """
    own = slab.cut.own
    thickness = own.stop - own.start
    return [
        slice(own.start + half.start + band.start, own.start + half.start + band.stop)
        for half in evenly(thickness, min(thickness, 2))
        for band in bands(half.stop - half.start, area, THINNEST_BAND)
    ]


def reconstruct(
    marker: Keys, mask: Keys, diagonals: bool, slab: Slab | None = None, name: Hashable = None
) -> Keys:
    """Reconstruct by dilation, in place of `marker`. In a survey, raise `Unanswered`."""

    def with_pixels(step: Any) -> Callable[[Band, np.ndarray], None]:
        return lambda band, own: step(
            marker.flat[band.pixels], mask.flat[band.pixels], band.labels, own
        )

    tree = build_tree(mask, diagonals, slab, name)
    if (peaks := tree.flood(1, with_pixels(_mark))) is None:
        raise Unanswered
    tree.each_band(with_pixels(fill_basins), peaks)
    return marker


@kernel
def _mark(marker: np.ndarray, mask: np.ndarray, labels: np.ndarray, peaks: np.ndarray) -> None:
    """Clip `marker` to `mask`, and raise each basin's peak to the highest marker in it."""
    for pixel in range(mask.size):
        marker[pixel] = min(marker[pixel], mask[pixel])
    quarter = (mask.size + 3) // 4
    # Neighbours often share a basin, and each would wait for the other's store. So four distant
    # places are visited in turn.
    for step in range(quarter):
        for part in range(4):
            at = np.uintp(min(step + part * quarter, mask.size - 1))
            peaks[labels[at]] = max(peaks[labels[at]], marker[at])


@kernel
def fill_basins(
    marker: np.ndarray, mask: np.ndarray, labels: np.ndarray, peaks: np.ndarray
) -> None:
    """Overwrite `marker` with the reconstruction: each basin's peak, clipped to `mask`."""
    for pixel in range(mask.size):
        marker[pixel] = peaks[labels[pixel]]
    for pixel in range(mask.size):  # a separate loop, so that it is vectorised
        marker[pixel] = min(marker[pixel], mask[pixel])
