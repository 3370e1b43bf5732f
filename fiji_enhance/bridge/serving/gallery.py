"""Choose an Enhancement: the user's own image under each method that suits it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import PIL.Image

from fiji_enhance.arrays import parallel_map
from fiji_enhance.bridge.serving import applying, forms, wording
from fiji_enhance.bridge.serving.command import Command, Situation
from fiji_enhance.bridge.serving.filter_commands import APPLY
from fiji_enhance.bridge.serving.imagej_pixels import read_selection
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.bridge.serving.suggestions import suggested
from fiji_enhance.catalog import find
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.display import picture
from fiji_enhance.methods.collapse import COLLAPSED
from fiji_enhance.notes import collected_notes
from fiji_enhance.recipe import Recipe

_SIDE = 216
# The dual top-hat makes a lung look nodular, and plain equalisation washes out a CT.
# MGRTH has no limit, and under a CT's window it turns the lung's vessels into white spots.
_FOR_GREY = ("gr_mmce", "mmce", "plhe", "clahe", "qhelc", "stretch")
# What fills the whole range turns a mole's brown into black and grey, which are findings.
_FOR_COLOR = ("gr_mmce", "mmce", "mgrth", "clahe", "qhelc")


class _Tile(NamedTuple):
    recipe: Recipe
    title: str
    sentence: str


@dataclass(frozen=True)
class Gallery(Command):
    def values(self, texts: Any) -> dict[str, Any]:
        raise InputError(
            f"{self.title} needs someone at the screen, and takes no options. In a macro, run the "
            "method itself: record it to get its line."
        )

    def tiles(self, request: Message) -> Message:
        situation = forms.situation_for(request)
        image = situation.image
        assert image is not None  # a plugin that has this command sends the plane
        selection = read_selection(request, image)

        def with_result(tile: _Tile) -> tuple[_Tile, Image] | None:
            with collected_notes() as notes:
                result = applying.apply(tile.recipe, image, request).image.loaded()
            return None if COLLAPSED in " ".join(notes) else (tile, result)

        def add(command: str, recipe: str, title: str, sentence: str, shown: Image) -> None:
            plane = _as_on_screen(picture(shown).pixels, request)
            form.add("tile", command).add("tile.recipe", recipe)
            form.add("tile.title", title).add("tile.sentence", sentence)
            form.add("tile.whole", _png(plane)).add("tile.detail", _png(_detail(plane, selection)))

        form = Message().add("name", self.title).add("summary", self.summary).add("side", _SIDE)
        add("", "", "Your image", "As it is now.", image)
        tiles = _tiles_for(situation, with_chains=request.is_at_least(3))
        for tile, result in filter(None, parallel_map(with_result, tiles)):
            first, *others = tile.recipe.steps
            command, recipe = (APPLY.name, str(tile.recipe)) if others else (first.method, "")
            add(command, recipe, tile.title, tile.sentence, result)
        return form


def _tiles_for(situation: Situation, with_chains: bool) -> list[_Tile]:
    has_color = situation.image is not None and situation.image.channel_axis is not None
    tiles = []
    for method in _FOR_COLOR if has_color else _FOR_GREY:
        name, sentence = wording.PLAIN[method]
        recipe = Recipe.from_steps([suggested(method, situation)])
        tiles.append(_Tile(recipe, f"{name} ({find(method).title})", sentence))
    if with_chains and not has_color:
        sharpen = suggested("mmce", situation).with_options(weight=0.5)
        chain = Recipe.from_steps([suggested("stretch", situation), sharpen])
        tiles.append(_Tile(chain, *wording.STRETCHED_AND_SHARPER))
    return tiles


def _as_on_screen(planes: np.ndarray, request: Message) -> np.ndarray:
    """Each channel through its LUT, which for most radiographs is inverted, and all blended."""
    if planes.ndim == 4:
        return planes[0]
    hidden = request.texts("hidden_channel")
    layers = []
    for index, (plane, lut) in enumerate(zip(planes, request.fields["image.colors"], strict=True)):
        colors = np.frombuffer(lut, np.uint8).reshape(3, -1).T.astype(np.int16)
        if str(index + 1) not in hidden:
            layers.append(colors[plane.astype(np.intp) * (len(colors) - 1) // 255])
    projection = "".join(request.texts("projection")).lower()
    if not layers:
        blended = np.zeros((*planes.shape[1:], 3))
    elif "max" in projection:
        blended = np.max(layers, axis=0)
    elif "min" in projection:
        blended = np.min(layers, axis=0)
    elif "invert" in projection:
        blended = 255 - np.sum(255 - np.array(layers), axis=0)
    else:
        blended = np.sum(layers, axis=0)
    return blended.clip(0, 255).astype(np.uint8)


def _detail(plane: np.ndarray, selection: np.ndarray | None) -> np.ndarray:
    """Around the selection or the middle. It is never shrunk, which would hide fine detail."""
    shape = np.array(plane.shape[:2])
    centre = shape // 2 if selection is None else np.argwhere(selection).mean(axis=0).astype(int)
    size = np.clip(shape // 3, 1, _SIDE)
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
