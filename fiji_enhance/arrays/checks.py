"""What counts as an image."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.errors import InputError


def as_array(image: ArrayLike, name: str = "image") -> np.ndarray:
    """`image` uncopied and unread, with its mask, or an error that calls it `name`."""
    try:
        array = image if isinstance(image, np.ma.MaskedArray) else np.asarray(image)
    except ValueError:
        raise InputError(f"{name} must be an array of pixels, with rows of one length.") from None
    if array.dtype.kind not in "buif" or array.dtype.itemsize > 8:
        if array.ndim == 0:
            raise InputError(
                f"{name} must be an array of pixels, not {type(image).__name__}. Open a file with "
                "image = fiji_enhance.read(path). Methods and metrics then take image.pixels, and "
                "fiji_enhance.enhance takes the image."
            )
        raise InputError(
            f"{name} has dtype {array.dtype}. Allowed are bool, integers and floats of up to "
            '64 bits: convert it, for example with .astype("float64").'
        )
    if array.ndim < 2:
        raise InputError(f"{name} has shape {array.shape}, and needs at least 2 dimensions.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}. Each axis needs a pixel.")
    return array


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
