"""The values that a dialog opens on. A macro never depends on them, as its line holds them."""

import math
from typing import Any

from fiji_enhance.catalog import find
from fiji_enhance.image import Image, values
from fiji_enhance.recipe import Recipe

_SIDE_IN_THE_PAPERS = 640
# What grows with the picture. Where details are summed, more scales would also add more.
_GROWS = {
    "gr_mmce": "scales",
    "mmce": "scales",
    "mgrth": "radius",
    "mmalcer": "radius",
    "top_hat_contrast": "radius",
}
_BETTER = {"ratio": "auto", "anchor": "matched"}
_NARROW_WINDOW = 0.8


def suggested(method: str, image: Image | None = None) -> dict[str, Any]:
    """Only what differs from the defaults."""
    operator, recipe = find(method), Recipe(method)
    options: dict[str, Any] = {
        key: value for key, value in _BETTER.items() if key in operator.options
    }
    if image is None:
        return options
    enlargement = min(math.sqrt(math.prod(image.plane_shape[:2])) / _SIDE_IN_THE_PAPERS, 4)
    if (key := _GROWS.get(method)) and enlargement >= 1.5:
        options[key] = round(operator.options[key].default * enlargement)
    # Under a CT's window, the levels that the user looks at are a small part of all.
    if (
        recipe.counts_pixels
        and not recipe.gives_8_bits
        and image.dtype.itemsize > 1
        and image.window
    ):
        low, high = values.whole_range(image) or image.window
        seen = min(high, image.window[1]) - max(low, image.window[0])
        if 0 < seen < _NARROW_WINDOW * (high - low):
            ends = values.real_range(image.window, image.rescale)
            options["value_range"] = tuple(float(f"{end:.6g}") for end in ends)
    return options
