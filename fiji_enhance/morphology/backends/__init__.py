"""Who computes the four primitives from which the papers build everything else."""

from importlib import import_module
from typing import Protocol, cast

import numpy as np

from fiji_enhance.morphology.elements import Element


class Primitives(Protocol):
    """Arrays are one contiguous plane or volume. Results have their dtype."""

    def erode(self, image: np.ndarray, element: Element) -> np.ndarray: ...

    def dilate(self, image: np.ndarray, element: Element) -> np.ndarray: ...

    def reconstruct_by_dilation(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray: ...

    def reconstruct_by_erosion(
        self, marker: np.ndarray, mask: np.ndarray, diagonals: bool
    ) -> np.ndarray: ...


def primitives(backend: str) -> Primitives:
    """The module of that name, imported only now: each has a heavy dependency."""
    return cast(Primitives, import_module(f"{__name__}.{backend}"))
