"""The door for Python."""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays.stack import sample_axis
from fiji_enhance.image import Image
from fiji_enhance.recipe.application import Recipe


@overload
def enhance(image: Image, method: str, **options: Any) -> Image: ...
@overload
def enhance(image: ArrayLike, method: str, **options: Any) -> np.ndarray: ...
def enhance(image: Image | ArrayLike, method: str, **options: Any) -> Image | np.ndarray:
    """Apply a method to an `Image`, minding its units, padding, stored bits and spacing.

    Ranges are in real units, such as Hounsfield's. `guide` and `mask` are images or arrays.
    The result knows its own units and geometry, so `write` needs nothing else. An array gives an
    array.

    Examples
    --------
    >>> enhance(np.uint8([[10, 10, 50, 10, 10]]), "white-top-hat", radius=1)
    array([[ 0,  0, 40,  0,  0]], dtype=uint8)
    """
    recipe, subject = Recipe.for_call(method, image, options)
    result = recipe.apply(subject).loaded()
    if isinstance(image, Image):
        return result
    shape = list(np.shape(image))
    if (axis := sample_axis(tuple(shape), options.get("channel_axis", "auto"))) is None:
        return result.pixels.reshape(shape)
    shape.append(shape.pop(axis))
    return np.moveaxis(result.pixels.reshape(shape), -1, axis)
