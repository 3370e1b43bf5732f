"""The primitives, computed by scikit-image: a reference that needs no Java."""

import numpy as np
from scipy.ndimage import generate_binary_structure
from skimage import morphology

from fiji_enhance.morphology.elements import Element


def erode(image: np.ndarray, element: Element) -> np.ndarray:
    return morphology.erosion(image, element.footprint(), mode="ignore")


def dilate(image: np.ndarray, element: Element) -> np.ndarray:
    return morphology.dilation(image, element.footprint(), mode="ignore")


def reconstruct_by_dilation(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct(np.minimum(marker, mask), mask, "dilation", diagonals)


def reconstruct_by_erosion(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct(np.maximum(marker, mask), mask, "erosion", diagonals)


def _reconstruct(marker: np.ndarray, mask: np.ndarray, method: str, diagonals: bool) -> np.ndarray:
    neighbours = generate_binary_structure(mask.ndim, mask.ndim if diagonals else 1)
    wide = (marker.astype(np.float64), mask.astype(np.float64))
    return morphology.reconstruction(*wide, method, neighbours).astype(mask.dtype)
