"""The primitives on our own kernels."""

import numpy as np

from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels import erosion, max_tree
from fiji_enhance.morphology.kernels.keys import Keys


def erode(image: np.ndarray, element: Element) -> np.ndarray:
    return erosion.erode_image(image, element, inverted=False)


def dilate(image: np.ndarray, element: Element) -> np.ndarray:
    return erosion.erode_image(image, element, inverted=True)


def reconstruct_by_dilation(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct(marker, mask, diagonals, inverted=False)


def reconstruct_by_erosion(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct(marker, mask, diagonals, inverted=True)


def _reconstruct(
    marker: np.ndarray, mask: np.ndarray, diagonals: bool, inverted: bool
) -> np.ndarray:
    rebuilt = max_tree.reconstruct(Keys.of(marker, inverted), Keys.of(mask, inverted), diagonals)
    return rebuilt.to_image(mask.dtype, inverted)
