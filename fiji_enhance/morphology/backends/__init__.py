"""The backends, each of which computes erosion, dilation and the two reconstructions.

The papers build everything else from these four primitives.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from fiji_enhance.arrays.slabs import Slab
from fiji_enhance.morphology.elements import Element


class Primitives(Protocol):
    """The interface of a backend.

    Each array is one contiguous plane or volume, and a result has the dtype of its input.
    """

    def erode(self, image: np.ndarray, element: Element) -> np.ndarray: ...

    def dilate(self, image: np.ndarray, element: Element) -> np.ndarray: ...

    def reconstruct_by_dilation(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray: ...

    def reconstruct_by_erosion(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray: ...


def primitives(
    backend: str, outside: np.ndarray | None = None, slab: Slab | None = None
) -> Primitives:
    """Return the primitives of the named backend, which ignore the `outside` pixels.

    The backend's module is imported only now, as each has a heavy dependency. Only the native
    backend can work on a `slab`.
    """
    module = import_module(f"{__name__}.{backend}")
    if backend == "native":
        return cast(Primitives, module.Native(outside, slab))
    reference = cast(Primitives, module)
    return reference if outside is None else _IgnoringOutside(reference, outside)


@dataclass(frozen=True)
class _IgnoringOutside:
    """A wrapper that makes a reference backend ignore outside pixels.

    Before each step, they get the extreme value that cannot affect any other pixel.
    """

    backend: Primitives
    outside: np.ndarray

    def erode(self, image: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.erode(np.where(self.outside, image.max(), image), element)

    def dilate(self, image: np.ndarray, element: Element) -> np.ndarray:
        return self.backend.dilate(np.where(self.outside, image.min(), image), element)

    def reconstruct_by_dilation(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray:
        wall = np.where(self.outside, min(marker.min(), mask.min()), mask)
        return self.backend.reconstruct_by_dilation(marker, wall, diagonals)

    def reconstruct_by_erosion(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray:
        wall = np.where(self.outside, max(marker.max(), mask.max()), mask)
        return self.backend.reconstruct_by_erosion(marker, wall, diagonals)
