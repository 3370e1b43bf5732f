"""The catalog's operators as Fiji commands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fiji_enhance.arrays import extremes
from fiji_enhance.bridge.serving import imagej_pixels
from fiji_enhance.bridge.serving.command import NEW, STACK, Command
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.bridge.serving.suggestions import suggested
from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.values import inside_values
from fiji_enhance.notes import note
from fiji_enhance.parameters.kinds import Axis, Selection
from fiji_enhance.recipe import Recipe

_NO_MEASUREMENTS = (
    "with only a part processed, the calibration stays for the rest. The new pixels are on another "
    "scale, and their calibrated values mean nothing"
)
_WITH_AUTO_BUTTON = ("gr_mmce", "mgrth", "plhe")


@dataclass(frozen=True)
class Filter(Command):
    @classmethod
    def of(cls, operator: Operator) -> Self:
        parameters = {
            name: parameter
            for name, parameter in operator.parameters.items()
            if not isinstance(parameter.kind, Axis | Selection)
        }
        recipe = Recipe(operator.name)
        has_marker = "mask" in parameters
        return cls(
            operator.name,
            operator.label,
            f"{operator.summary} The current image is the marker."
            if has_marker
            else operator.summary,
            {**parameters, "stack": STACK, "new": NEW},
            subject_key="marker" if has_marker else None,
            citation=operator.citation,
            facts={
                "output": "image" if recipe.gives_8_bits else "filter",
                "survey": recipe.counts_pixels and not recipe.gives_8_bits,
                "new_units": recipe.changes_units and not recipe.gives_8_bits,
                "over_time": recipe.counts_pixels,
                "auto": operator.name in _WITH_AUTO_BUTTON,
            },
        )

    def as_text(self, values: Mapping[str, Any]) -> str:
        """As in ``mgrth:scales=3``."""
        operator = find(self.name)
        changed = (
            f"{k}={p.format(values[k])}"
            for k, p in operator.options.items()
            if values[k] != p.default
        )
        return ":".join([operator.command_name, *changed])

    def details(self, image: Image | None) -> Mapping[str, Mapping[str, Sequence[object]]]:
        """What is suggested is never folded away."""
        return {
            key: {"initial": [self.parameters[key].format(value)], "rare": [False]}
            for key, value in suggested(self.name, image).items()
        }

    def run(self, values: dict[str, Any], request: Message) -> Message:
        reply = Message()
        result = self.result(values, request, imagej_pixels.read_image(request, "image"), reply)
        return self.add_result(reply, result)

    def add_result(
        self, reply: Message, result: Image, pixels: np.ndarray | None = None
    ) -> Message:
        """With only some of its `pixels`, if those are given."""
        if self.facts["new_units"]:
            imagej_pixels.add_display_ranges(reply, result)
        return imagej_pixels.add_planes(reply, result.pixels if pixels is None else pixels)

    def result(
        self, values: dict[str, Any], request: Message, image: Image, reply: Message
    ) -> Image:
        """As ImageJ will hold it. A new calibration goes into `reply`."""
        selection = imagej_pixels.read_selection(request, image)
        recipe = recipe_for(self.name, values, request).counting_only(selection)
        result = recipe.apply(image, extremes([np.array(request.numbers("extremes"))]))
        is_new_image = recipe.gives_8_bits and request.texts("preview") != ["true"]
        # ImageJ has one calibration for an image, which stays if any of its pixels do.
        replaces_all = request.texts("replaces_all") == ["true"] and selection is None
        if is_new_image:
            result = within(selection, recipe.starting_point(image), result)
        elif not replaces_all:
            if result.intensity.meaning == "arbitrary" and (
                image.rescale or "image.curve" in request
            ):
                note([_NO_MEASUREMENTS])
            result = within(selection, image, imagej_pixels.painted_into(image, result))
        elif recipe.changes_units:
            imagej_pixels.add_calibration(reply, result)
        return result.loaded()

    def tune(self, values: dict[str, Any], request: Message) -> Message:
        from fiji_enhance.study.tuning import search, searched_parameters

        image = imagej_pixels.read_image(request, "image")
        fixed = {k: v for k, v in values.items() if k not in searched_parameters(self.name)}
        recipe = recipe_for(self.name, fixed, request)
        found = search(recipe.counting_only(imagej_pixels.read_selection(request, image)), image)
        reply = Message().add("status", found.summary).add_all("note", found.notes)
        for key, value in found.parameters.items():
            reply.add("key", key).add(f"{key}.value", self.parameters[key].format(value))
        return reply


def survey(request: Message) -> Message:
    """The minimum and maximum of these planes and of those surveyed before."""
    parts = inside_values(imagej_pixels.read_image(request, "image"))
    ends = [end.item() for part in parts if part.size for end in (part.min(), part.max())]
    ends += request.numbers("extremes")
    return Message().add_all("extremes", (min(ends), max(ends)) if ends else ())


def recipe_for(method: str, values: Mapping[str, Any], request: Message) -> Recipe:
    operator, second_images = find(method), {}
    for name, parameter in operator.parameters.items():
        if parameter.required:
            if f"{name}.plane" not in request:
                raise InputError(f"{operator.command_name} needs a {name}: add {name}=[title].")
            second_images[name] = imagej_pixels.read_image(request, name)
    options = {name: value for name, value in values.items() if name in operator.options}
    return Recipe(operator.name, options, second_images)


def within(selection: np.ndarray | None, before: Image, after: Image) -> Image:
    """`after` in the selection, and `before` around it."""
    if selection is None:
        return after
    pixels = after.pixels.copy()
    pixels[:, ~selection] = before.pixels[:, ~selection]
    return after.with_pixels(pixels)
