"""Bring a function's images into the order of axes that it knows, and its result back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import fiji_enhance.layouts as layouts
from fiji_enhance.errors import InputError


def in_standard_order(
    arguments: dict[str, Any], images: Sequence[str], references: Sequence[str]
) -> Callable[[np.ndarray], np.ndarray] | None:
    """Changes `arguments`. `images` lie pixel beside pixel, and `references` stand alone."""
    for name in references:
        if layout := layouts.named_layout(arguments[name]):
            array = _standard(arguments[name], layout)
            arguments[name] = array if "S" in layout.axes else array[..., np.newaxis]
    if arguments.get("channel_axis", "auto") != "auto":
        return None
    given = {name: arguments[name] for name in images if arguments.get(name) is not None}
    is_volume = arguments.get("volume", False)
    layout = next(filter(None, map(layouts.named_layout, given.values())), None)
    if layout is None or layouts.shape_of(given[images[0]]) != layout.shape:
        layouts.note_guessed_axes(given.get(images[0]), is_volume)
        for name, image in given.items():  # a plane of (x, y) beside a plain array of (..., y, x)
            if layout and (own := layouts.named_layout(image)) and own.axes == "XY":
                arguments[name] = _standard(image, own)
        return None
    layout = layouts.named_layout(given[images[0]]) or layout
    if is_volume and len(layout.axes) > 2 and not {"Z", "T"} & set(layout.axes):
        raise InputError(f"volume needs slices, and the image's axes are {layout.axes}.")
    for name, image in given.items():
        if own := layout.of_second_image(image):
            arguments[name] = _standard(image, own)
    arguments["channel_axis"] = -1 if "S" in layout.axes else None
    return layout.from_standard


def _standard(image: Any, layout: layouts.Layout) -> Any:
    pixels = layouts.pixels_in(image)
    return layout.to_standard(pixels if layouts.is_lazy(pixels) else np.asanyarray(pixels))
