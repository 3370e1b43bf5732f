"""Choose an Enhancement: the user's own image under each method that suits it."""

from dataclasses import dataclass, replace
from typing import Any

import imagecodecs
import numpy as np
import PIL.Image

from fiji_enhance.arrays import parallel_map
from fiji_enhance.bridge.serving import forms, wording
from fiji_enhance.bridge.serving.command import Command
from fiji_enhance.bridge.serving.imagej_pixels import read_selection
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.bridge.serving.suggestions import suggested
from fiji_enhance.catalog import find
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.display import picture
from fiji_enhance.image.values import whole_range
from fiji_enhance.methods.collapse import COLLAPSED
from fiji_enhance.notes import collected_notes
from fiji_enhance.recipe import Recipe

_SIDE = 216


@dataclass(frozen=True)
class Gallery(Command):
    def values(self, texts: Any) -> dict[str, Any]:
        raise InputError(
            f"{self.title} needs someone at the screen, and takes no options. In a macro, run the "
            "method itself: record it to get its line."
        )

    def tiles(self, request: Message) -> Message:
        image = forms.image_for(request)
        assert image is not None  # a plugin that has this command sends the plane
        selection = read_selection(request, image)

        def tile(method: str) -> tuple[str, str, str, Image] | None:
            recipe = Recipe(method, suggested(method, image)).counting_only(selection)
            with collected_notes() as notes:
                result = recipe.apply(image).loaded()
            if COLLAPSED in " ".join(notes):
                return None
            name, sentence = wording.PLAIN[method]
            # In the window that the image will have after OK.
            fitted = recipe.changes_units and image.dtype != np.uint8
            shown = replace(result, window=whole_range(result) if fitted else image.window)
            return method, f"{name} ({find(method).title})", sentence, shown

        tiles = [("", "Your image", "As it is now.", image)]
        tiles += filter(None, parallel_map(tile, list(wording.PLAIN)))
        form = Message().add("name", self.title).add("summary", self.summary).add("side", _SIDE)
        for method, title, sentence, shown in tiles:
            plane = _through_lut(picture(shown).pixels[0], request)
            form.add("tile", method).add("tile.title", title).add("tile.sentence", sentence)
            form.add("tile.whole", _png(plane)).add("tile.detail", _png(_detail(plane, selection)))
        return form


def _through_lut(plane: np.ndarray, request: Message) -> np.ndarray:
    """As the window shows it, which for most radiographs is inverted."""
    if plane.ndim == 3:
        return plane
    colors = np.frombuffer(request.fields["image.colors"][0], np.uint8).reshape(3, -1).T
    return colors[plane.astype(np.intp) * (len(colors) - 1) // 255]


def _detail(plane: np.ndarray, selection: np.ndarray | None) -> np.ndarray:
    """A third as wide, around the selection or the middle."""
    shape = np.array(plane.shape[:2])
    centre = shape // 2 if selection is None else np.argwhere(selection).mean(axis=0).astype(int)
    size = np.maximum(shape // 3, 1)
    top, left = np.clip(centre - size // 2, 0, shape - size)
    return plane[top : top + size[0], left : left + size[1]]


def _png(plane: np.ndarray) -> bytes:
    zoom = _SIDE / max(plane.shape[:2])
    size = (max(round(plane.shape[1] * zoom), 1), max(round(plane.shape[0] * zoom), 1))
    scaled = PIL.Image.fromarray(np.ascontiguousarray(plane)).resize(size, reducing_gap=2)
    return bytes(imagecodecs.png_encode(np.asarray(scaled), level=1))


GALLERY = Gallery(
    "choose",
    "Choose an Enhancement...",
    "Click the picture that shows best what you look for. You can adjust it in the next step.",
    {},
)
