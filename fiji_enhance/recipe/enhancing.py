"""`enhance`: a method by its name, with its options as keywords."""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.image import Image
from fiji_enhance.recipe.chain import Recipe


@overload
def enhance(image: Image, method: str | Recipe, **options: Any) -> Image: ...
@overload
def enhance(image: ArrayLike, method: str | Recipe, **options: Any) -> np.ndarray: ...
def enhance(image: Image | ArrayLike, method: str | Recipe, **options: Any) -> Image | np.ndarray:
    """Apply a method or a recipe, minding an `Image`'s units, padding, stored bits and spacing.

    Ranges are in real units, such as Hounsfield's. `guide` and `mask` are images or arrays.
    The result knows its own units and geometry, so `write` needs nothing else. An array gives an
    array.

    Examples
    --------
    >>> enhance(np.uint8([[10, 10, 50, 10, 10]]), "white-top-hat", radius=1)
    array([[ 0,  0, 40,  0,  0]], dtype=uint8)
    """
    return Recipe(method)(image, **options)
