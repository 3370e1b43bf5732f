"""The catalog's operators as Fiji commands."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fiji_enhance.arrays import extremes
from fiji_enhance.bridge.command import STACK, Command
from fiji_enhance.bridge.planes import Planes, add_result, read_selection
from fiji_enhance.bridge.protocol import Message
from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.kinds import Axis, Selection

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
        guided, has_marker = operator.family == "guided", "mask" in parameters
        return cls(
            operator.name,
            operator.label,
            operator.summary + " The current image is the marker." * has_marker,
            {**parameters, "stack": STACK},
            subject_key="marker" if has_marker else None,
            whole_images=("guide",),
            citation=operator.citation,
            facts={
                "output": "image" if guided else "filter",
                "survey": operator.family == "histogram",
                "new_units": not operator.keeps_units and not guided,
                "auto": operator.name in _WITH_AUTO_BUTTON,
            },
        )

    def run(self, values: dict[str, Any], request: Message) -> Message:
        operator, image = find(self.name), Planes.read(request, "image")
        _, result = enhance(operator, values, request, image, read_selection(request, image))
        if operator.family == "guided" and request.text("preview") == "true":
            result = image.from_8_bits(result)
        return add_result(Message(), result)

    def tune(self, values: dict[str, Any], request: Message) -> Message:
        from fiji_enhance.study.tuning import searched_parameters, tune

        operator, image = find(self.name), Planes.read(request, "image")
        arguments = _arguments_for(operator, values, request, image, read_selection(request, image))
        fixed = {k: v for k, v in arguments.items() if k not in searched_parameters(operator)}
        found = tune(image.pixels, operator.name, **fixed)
        reply = Message().add("status", found.summary)
        for key, value in found.parameters.items():
            reply.add("key", key).add(f"{key}.value", self.parameters[key].format(value))
        return reply


def survey(request: Message) -> Message:
    """The minimum and maximum of these planes and of those surveyed before."""
    pixels = Planes.read(request, "image").pixels
    ends = [*request.numbers("extremes"), pixels.min().item(), pixels.max().item()]
    return Message().add("extremes", min(ends), max(ends))


def enhance(
    operator: Operator,
    values: dict[str, Any],
    request: Message,
    image: Planes,
    selection: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels before and after, on one scale. They are equal outside the selection."""
    arguments = _arguments_for(operator, values, request, image, selection)
    after = operator.function(image.pixels, **arguments)
    guided = operator.family == "guided"
    before = image.in_8_bits(arguments["value_range"]) if guided else image.pixels
    if selection is not None:
        after[:, ~selection] = before[:, ~selection]
    return before, after


def _arguments_for(
    operator: Operator,
    values: dict[str, Any],
    request: Message,
    image: Planes,
    selection: np.ndarray | None,
) -> dict[str, Any]:
    """What was typed, in pixel values, and what Fiji knows about the images."""
    arguments = {name: value for name, value in values.items() if name in operator.options}
    arguments["channel_axis"] = image.channel_axis
    if typed := arguments.get("value_range"):
        arguments["value_range"] = operator.pixel_range(typed, image.rescale)
    if arguments.get("volume"):
        image.check_is_volume()
    if arguments.get("volume") and "spacing" in operator.options:
        arguments["spacing"] = arguments.get("spacing") or image.spacing

    if operator.counts_pixels:
        arguments["mask"] = selection
    if operator.family == "histogram":
        if not typed and image.pixels.dtype != np.uint8:
            arguments["value_range"] = extremes([np.array(request.numbers("extremes"))])
    elif operator.family == "guided":
        if "guide.plane" not in request:
            raise InputError(f"{operator.command_name} needs a guide: add guide=[title].")
        guide, window = Planes.read(request, "guide"), arguments.get("guide_range")
        arguments["guide"] = guide.pixels
        arguments["guide_range"] = (
            operator.pixel_range(window, guide.rescale) if window else guide.display_range
        )
        arguments["value_range"] = arguments.get("value_range") or image.display_range
    elif "mask" in operator.parameters:
        arguments["mask"] = Planes.read(request, "mask").pixels
    return arguments
