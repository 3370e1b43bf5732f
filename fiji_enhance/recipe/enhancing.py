"""`enhance`: a method by its name, with its options as keywords."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import as_array
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.image import Image
from fiji_enhance.recipe.chain import Recipe

Method = str | Recipe | Callable[..., np.ndarray]


@overload
def enhance(image: Image, method: Method, **options: Any) -> Image: ...
@overload
def enhance(image: ArrayLike, method: Method, **options: Any) -> np.ndarray: ...
def enhance(image: Image | ArrayLike, method: Method, **options: Any) -> Image | np.ndarray:
    """Apply a method or a recipe, minding an `Image`'s units, padding, stored bits and spacing.

    `method` is a text, a `Recipe`, or one of our functions. Ranges are in real units, such as
    Hounsfield's. `guide` and `mask` are images or arrays. The result knows its own units and
    geometry, so `write` needs nothing else. An array of any kind gives a numpy array.

    Examples
    --------
    >>> enhance(np.uint8([[10, 10, 50, 10, 10]]), "white-top-hat", radius=1)
    array([[ 0,  0, 40,  0,  0]], dtype=uint8)
    """
    text: Any = next((each.name for each in OPERATORS if each.function is method), method)
    if isinstance(image, Image):
        return Recipe(text)(image, **options)
    return as_array(Recipe(text).on_array(image, options))
