"""The textbook definitions of openings, closings and top-hats, built on a backend's primitives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fiji_enhance.morphology.backends import Primitives
from fiji_enhance.morphology.elements import Element


def excess(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Return max(upper - lower, 0) in float64, which holds every integer pixel exactly."""
    return np.maximum(np.subtract(upper, lower, dtype=np.float64), 0)


def narrow_excess(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """Return the `excess`, but of unsigned numbers in their own type, which is far faster."""
    if upper.dtype.kind != "u" or upper.dtype != lower.dtype:
        return excess(upper, lower)
    difference: np.ndarray = np.maximum(upper, lower)
    difference -= lower
    return difference


@dataclass(frozen=True)
class Steps:
    """The morphological operators on one plane or volume `f`, computed by `backend`.

    `diagonals` tells whether the geodesic operators connect diagonal neighbours. Top-hats come back
    in the dtype that `subtract` gives, and all else in that of the input.
    """

    backend: Primitives
    diagonals: bool = True
    subtract: Callable[[np.ndarray, np.ndarray], np.ndarray] = excess

    def erosion(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.erode(f, element)

    def dilation(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.dilate(f, element)

    def opening(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.dilation(self.erosion(f, element), element)

    def closing(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.erosion(self.dilation(f, element), element)

    def white_top_hat(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.subtract(f, self.opening(f, element))

    def black_top_hat(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.subtract(self.closing(f, element), f)

    def opening_by_reconstruction(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.reconstruct_by_dilation(self.erosion(f, element), f, self.diagonals)

    def closing_by_reconstruction(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.reconstruct_by_erosion(self.dilation(f, element), f, self.diagonals)

    def white_top_hat_by_reconstruction(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.subtract(f, self.opening_by_reconstruction(f, element))

    def black_top_hat_by_reconstruction(self, f: np.ndarray, element: Element) -> np.ndarray:
        return self.subtract(self.closing_by_reconstruction(f, element), f)

    def geodesic_dilation(self, marker: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return np.minimum(self.dilation(np.minimum(marker, mask), self._unit_element(mask)), mask)

    def geodesic_erosion(self, marker: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return np.maximum(self.erosion(np.maximum(marker, mask), self._unit_element(mask)), mask)

    def reconstruct_by_dilation(self, marker: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return self.backend.reconstruct_by_dilation(marker, mask, self.diagonals)

    def reconstruct_by_erosion(self, marker: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return self.backend.reconstruct_by_erosion(marker, mask, self.diagonals)

    def _unit_element(self, like: np.ndarray) -> Element:
        """Return the element that holds a pixel and its connected neighbours."""
        return Element("square" if self.diagonals else "diamond", 1, (1.0,) * like.ndim)
