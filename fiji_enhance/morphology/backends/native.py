"""Erosion, dilation and reconstruction, computed by our own compiled kernels."""

from dataclasses import dataclass

import numpy as np

from fiji_enhance.arrays.slabs import Slab
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels import erosion, max_tree
from fiji_enhance.morphology.kernels.keys import Keys


@dataclass(frozen=True)
class Native:
    """The morphological primitives for one plane or volume."""

    outside: np.ndarray | None = None
    """The pixels that are NaN or masked, if any. They have no effect on the others."""
    slab: Slab | None = None
    """The slab that is worked on, if any. An operator may reconstruct only once in a slab."""

    def erode(self, image: np.ndarray, element: Element) -> np.ndarray:
        inside = image if self.outside is None else np.where(self.outside, image.max(), image)
        return erosion.erode_image(inside, element, inverted=False)

    def dilate(self, image: np.ndarray, element: Element) -> np.ndarray:
        inside = image if self.outside is None else np.where(self.outside, image.min(), image)
        return erosion.erode_image(inside, element, inverted=True)

    def reconstruct_by_dilation(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray:
        return self._reconstruct(marker, mask, diagonals, inverted=False)

    def reconstruct_by_erosion(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray:
        return self._reconstruct(marker, mask, diagonals, inverted=True)

    def _reconstruct(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool, inverted: bool
    ) -> np.ndarray:
        seeds, limits = Keys.of(marker, inverted), Keys.of(mask, inverted, self.outside)
        rebuilt = max_tree.reconstruct(seeds, limits, diagonals, self.slab)
        return rebuilt.to_image(mask.dtype, inverted)
