"""What counts as an image."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import fiji_enhance.memory as memory
from fiji_enhance.arrays.slabs import Piece
from fiji_enhance.errors import InputError
from fiji_enhance.layouts import is_lazy, pixels_in


def as_array(image: ArrayLike | Piece, name: str = "image") -> np.ndarray:
    """`image` uncopied and unread, with its mask, or an error that calls it `name`."""
    if isinstance(image, Piece):
        return image.pixels
    try:
        pixels = pixels_in(image)
        array = pixels if isinstance(pixels, np.ma.MaskedArray) else _as_numpy(pixels)
    except ValueError:
        raise InputError(f"{name} must be an array of pixels, with rows of one length.") from None
    if array.ndim == 0 and array.dtype.kind not in "buif":
        raise InputError(
            f"{name} must be an array of pixels, not {type(image).__name__}. Open a file with "
            "fiji_enhance.read(path)."
        )
    check_pixels(array, name)
    return array


def _as_numpy(pixels: Any) -> np.ndarray:
    if is_lazy(pixels):
        memory.require_of_machine(pixels.nbytes, "Computed, it takes", "give it to a recipe")
        return np.asanyarray(pixels.compute())  # with its mask
    return np.asarray(pixels)


def check_pixels(array: Any, name: str) -> None:
    """By its dtype and shape alone."""
    if array.dtype.kind not in "buif" or array.dtype.itemsize > 8:
        raise InputError(
            f"{name} has dtype {array.dtype}. Allowed are bool, integers and floats of up to "
            '64 bits: convert it, for example with .astype("float64").'
        )
    if array.ndim < 2:
        raise InputError(f"{name} has shape {array.shape}, and needs at least 2 dimensions.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}. Each axis needs a pixel.")


@contextmanager
def overflow_refused() -> Iterator[None]:
    """Raise on float overflow: infinity would be clipped into a result that looks fine."""
    try:
        with np.errstate(over="raise"):
            yield
    except FloatingPointError:
        raise InputError(
            "The pixel values are too large to compute with in float64. Scale them down first."
        ) from None


def check_same_shape(**images: np.ndarray) -> None:
    if len({image.shape for image in images.values()}) > 1:
        shapes = " and ".join(f"{name} has {image.shape}" for name, image in images.items())
        raise InputError(f"The shapes must be equal, but {shapes}.")


def check_same_dtype(**images: np.ndarray) -> None:
    if len({image.dtype.name for image in images.values()}) > 1:
        dtypes = " and ".join(f"{name} is {image.dtype.name}" for name, image in images.items())
        raise InputError(f"The pixel types must be equal, but {dtypes}. Convert one of them.")
