"""Into how many slabs work must be cut to fit the memory."""

from dataclasses import dataclass, replace

import numpy as np

import fiji_enhance.memory as memory
from fiji_enhance.arrays.slabs import Cut, Needs, even_cuts
from fiji_enhance.errors import InputError
from fiji_enhance.limits import MAX_AT_ONCE

_REMEDY = "lower radius or scales, or crop the image"
CROP = "crop or downsample the image"
_COUNTS_TRIED = 400
# The edges across a slab's seams take about as much as the trees of so many layers.
_LAYERS_FOR_SEAMS = 5


@dataclass(frozen=True)
class Workload:
    needs: Needs
    layers: int
    area: int
    """The pixels of one layer."""

    def holding(self, per_pixel: float) -> "Workload":
        """For a caller that keeps so many bytes of its own for each pixel of a slab."""
        needs = replace(self.needs, per_pixel=self.needs.per_pixel + per_pixel)
        return replace(self, needs=needs)

    @property
    def whole_bytes(self) -> float:
        return self.layers * self.area * (self.needs.per_pixel + self.needs.per_own_pixel)

    @property
    def least_bytes(self) -> float:
        """The memory that it takes when it is cut in the most frugal way."""
        return self.fewest_slabs(0)[1]

    @property
    def remedy(self) -> str:
        return _REMEDY if self.needs.reach else CROP

    def fits_whole(self, at_once: int = 1) -> bool:
        is_indexable = self.layers * self.area <= MAX_AT_ONCE or not self.needs.can_be_cut
        return is_indexable and memory.fits(at_once * self.whole_bytes)

    def cuts(self, at_once: int = 1) -> list[Cut]:
        """As few as fit, if `at_once` such workloads share the memory. Refuses what cannot fit."""
        if self.fits_whole(at_once):
            return even_cuts(self.layers, 1, self.needs.reach)
        memory.require_to_be_alone()
        count, size = self.fewest_slabs(memory.budget() / at_once)
        memory.require(at_once * size, self.remedy)
        return even_cuts(self.layers, count, self.needs.reach)

    def fewest_slabs(self, room: float) -> tuple[int, float]:
        """How many fit into `room`, or else take the least, and the bytes that they take."""
        needs = self.needs
        if not needs.can_be_cut:
            return 1, self.whole_bytes
        counts = np.unique(np.geomspace(1, self.layers, _COUNTS_TRIED).round().astype(np.int64))
        own = np.ceil(self.layers / counts)
        with_halo = np.minimum(own + 2 * needs.reach, self.layers)
        seams = counts - 1
        trees = (own + _LAYERS_FOR_SEAMS * np.sign(seams)) * needs.per_own_pixel
        slab = with_halo * needs.per_pixel + trees
        at_its_most = np.maximum(slab, seams * needs.per_seam_pixel_joined)
        sizes = self.area * (at_its_most + seams * needs.per_seam_pixel)
        sizes[with_halo * self.area > MAX_AT_ONCE] = np.inf
        if np.isinf(sizes).all():
            raise InputError(
                f"Even its thinnest slab has {int(with_halo[-1]) * self.area:,} pixels, and the "
                f"limit is {MAX_AT_ONCE:,}: {_REMEDY}."
            )
        best = np.argmax(sizes <= room) if sizes.min() <= room else sizes.argmin()
        return int(counts[best]), float(sizes[best])
