"""What counts as an image."""

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.errors import InputError

_ITEM_SIZES = {"u": (1, 2, 4), "i": (1, 2, 4), "f": (4, 8)}


def as_image(image: ArrayLike, name: str = "image") -> np.ndarray:
    """`image` as an array, uncopied, or an error that calls it `name`."""
    array = np.asarray(image)
    if array.dtype.itemsize not in _ITEM_SIZES.get(array.dtype.kind, ()):
        if array.ndim == 0:
            raise InputError(
                f"{name} must be an array of pixels, not {type(image).__name__}. "
                "For a file, pass fiji_enhance.read(path).pixels."
            )
        target = {"b": "uint8", "i": "int32", "u": "uint32"}.get(array.dtype.kind, "float32")
        raise InputError(
            f"{name} has dtype {array.dtype}. Allowed are 8, 16 and 32-bit integers, float32 and "
            f'float64: convert it, for example with .astype("{target}").'
        )
    if array.ndim < 2:
        raise InputError(f"{name} has shape {array.shape}, and needs at least 2 dimensions.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}. Each axis needs a pixel.")
    if array.dtype.kind == "f" and not np.isfinite([array.min(), array.max()]).all():
        raise InputError(
            f"{name} has {np.count_nonzero(~np.isfinite(array)):,} NaN or infinite pixels, and "
            "only finite values are allowed. Replace them first: numpy.nan_to_num in Python, "
            "Process > Noise > Remove NaNs in Fiji."
        )
    return array


def check_same_shape(**images: np.ndarray) -> None:
    if len({image.shape for image in images.values()}) > 1:
        shapes = " and ".join(f"{name} has {image.shape}" for name, image in images.items())
        raise InputError(f"The shapes must be equal, but {shapes}.")


def check_same_dtype(**images: np.ndarray) -> None:
    if len({image.dtype.name for image in images.values()}) > 1:
        dtypes = " and ".join(f"{name} is {image.dtype.name}" for name, image in images.items())
        raise InputError(f"The pixel types must be equal, but {dtypes}. Convert one of them.")
