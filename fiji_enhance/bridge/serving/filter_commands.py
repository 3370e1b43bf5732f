"""The Fiji commands that change pixels: one for each operator, and Apply Recipe."""

import inspect
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance.bridge.serving import imagej_pixels, info_record, recipe_requests
from fiji_enhance.bridge.serving.command import (
    NEW,
    NO_IMAGE,
    STACK,
    Command,
    DetailsByKey,
    DialogContext,
    by_name,
)
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.bridge.serving.suggestions import automatic_amounts, recipe_choice, suggested
from fiji_enhance.catalog import find
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.operators.operator import Operator
from fiji_enhance.parameters import Look, Parameter
from fiji_enhance.parameters.kinds import Axis, Pixels, Reference, Selection, Text
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.chain import APPLY_RECIPE
from fiji_enhance.recipe.resolving import steps_needing_statistics

_NO_MEASUREMENTS = (
    "with only a part processed, the calibration stays for the rest. The new pixels are on another "
    "scale, and their calibrated values mean nothing"
)
_COUNTS_DOWN = (
    "with only a part processed, the calibration stays for the rest. Under the inverting LUT, the "
    "differences count down from {:g}"
)


@dataclass(frozen=True)
class FilterCommand(Command):
    """A command that changes pixels by applying a recipe."""

    def recipe(self, values: Mapping[str, Any]) -> Recipe:
        """Return the recipe that these options stand for."""
        raise NotImplementedError

    def facts_for(self, values: Mapping[str, Any]) -> Mapping[str, object]:
        recipe = self.recipe(values)
        return {
            **self.facts,
            "output": "image" if recipe._gives_8_bits else "filter",
            "volume": any(step.is_3d for step in recipe.steps),
            # Plugins of protocols 1 and 2 gather statistics for the first step only.
            "survey": 0 in steps_needing_statistics(recipe.steps, True),
        }

    def run(self, values: dict[str, Any], request: Message) -> Message:
        """Apply the recipe to the request's planes, and return the reply.

        The result for a large volume is not in the reply. It goes to the plugin beforehand, in
        groups of planes.
        """
        reply = Message()
        result = self.result(values, request, reply)
        if not imagej_pixels.is_fetched(request, "image"):
            return self.add_result(values, reply, result._loaded())
        planes, group_size = result.planes(), imagej_pixels.planes_at_a_time(request, "image")
        while group := list(itertools.islice(planes, group_size)):
            part = replace(result, shape=(len(group), *result.plane_shape), planes=group.__iter__)
            request.call_plugin(self.add_result(values, Message().add("early", True), part))
        return reply

    def add_result(
        self, values: dict[str, Any], reply: Message, result: Image, seen: np.ndarray | None = None
    ) -> Message:
        """Add a result's planes, and any new display ranges, to `reply` and return it.

        A preview passes the visible pixels as `seen`, which are then sent instead of whole planes.
        """
        recipe = self.recipe(values)
        sets_window = recipe._changes_units or any(step.operator.span for step in recipe.steps)
        if sets_window and not recipe._gives_8_bits:
            imagej_pixels.add_display_ranges(reply, result)
        return imagej_pixels.add_planes(reply, result.pixels if seen is None else seen)

    def result(self, values: dict[str, Any], request: Message, reply: Message) -> Image:
        """Apply the recipe lazily, and add the applied numbers and any new calibration to `reply`.

        Returns
        -------
        Image
            The result with the values that ImageJ will store. Its planes are computed on demand.
        """
        recipe, image = self.recipe(values), imagej_pixels.read_image(request, "image")
        selection = imagej_pixels.read_selection(request, image)
        applied = recipe_requests.apply(recipe, image, request)
        result = applied.image
        info_record.add_applied(reply, applied.steps, request)
        # ImageJ has one calibration for an image, which stays if any of its pixels do.
        replaces_all = request.texts("replaces_all") == ["true"] and selection is None
        if recipe._gives_8_bits and request.texts("preview") != ["true"]:
            if selection is not None:
                before = recipe_requests.starting_point(recipe, image, request)
                result = recipe_requests.within(selection, before, result)
            return imagej_pixels.as_stored(result, request)
        if not replaces_all:
            return _as_part_of(image, result, selection, request)
        result = imagej_pixels.as_stored(result, request)
        if recipe._changes_units:
            imagej_pixels.add_calibration(reply, result)
        return result


def _as_part_of(
    image: Image, result: Image, selection: np.ndarray | None, request: Message
) -> Image:
    """Return the stored values of a result that must keep the calibration of `image`."""
    stored, is_inverted = (
        imagej_pixels.as_stored(image, request),
        imagej_pixels.is_inverted(request),
    )
    if result.intensity.meaning == "arbitrary" and (stored.rescale or "image.curve" in request):
        note([_NO_MEASUREMENTS])
    if result.intensity.meaning == "difference" and is_inverted:
        offset, slope = image.rescale or (0, 1)
        note([_COUNTS_DOWN.format(offset)] if slope < 0 else [])
    painted = imagej_pixels.painted_into(image, result, is_inverted)
    return imagej_pixels.as_stored(recipe_requests.within(selection, image, painted), request)


@dataclass(frozen=True)
class OperatorCommand(FilterCommand):
    """The command that applies a single operator."""

    @classmethod
    def of(cls, operator: Operator) -> Self:
        """Build an operator's command. Axes and the selection come from the image, not options."""
        parameters = {
            name: parameter
            for name, parameter in operator.parameters.items()
            if not isinstance(parameter.kind, Axis | Selection)
        }
        has_marker = "mask" in parameters
        marker = " The current image is the marker." if has_marker else ""
        return cls(
            operator.name,
            operator.label,
            operator.summary + marker,
            {**parameters, "stack": STACK, "new": NEW},
            subject_key="marker" if has_marker else None,
            citation=operator.citation,
            sentence=operator.pitch.sentence if operator.pitch else "",
            facts={
                "output": "image" if operator.gives_8_bits else "filter",
                "over_time": operator.counts_pixels,
                "auto": operator.tuning is not None,
            },
        )

    def recipe(self, values: Mapping[str, Any]) -> Recipe:
        options = {name: values[name] for name in find(self.name).options}
        return Recipe._from_steps([Step(self.name, options).without_defaults()])

    def details(self, context: DialogContext) -> DetailsByKey:
        """Return the suggested values, whose fields are never folded under "More options"."""
        step = suggested(self.name, context)
        details: dict[str, dict[str, list[object]]] = {
            key: {"initial": [text], "rare": [False]} for key, text in step.texts.items()
        }
        for key, value in automatic_amounts(step, context).items():
            least = getattr(self.parameters[key].kind, "low", 0)
            details[key]["slider"] = [least, 2 * value]  # a slider rests in its middle
        return details

    def tune(self, values: dict[str, Any], request: Message) -> Message:
        """Search for the options that suit the image, and return them for the Auto button."""
        from fiji_enhance.study.tuning import search

        image = imagej_pixels.read_image(request, "image")
        recipe = recipe_requests.for_sent_channels(self.recipe(values), request)
        if tuning := find(self.name).tuning:
            recipe = recipe._with_step(0, recipe.steps[0].without(*tuning.grid))
        found = search(recipe, image, recipe_requests.context_for(recipe, image, request))
        reply = Message().add("status", found.summary).add_all("note", found.notes)
        for key, value in found.parameters.items():
            reply.add("key", key).add(f"{key}.value", self.parameters[key].format(value))
        return reply


@dataclass(frozen=True)
class ApplyRecipe(FilterCommand):
    """The command that applies a recipe which the user types."""

    def recipe(self, values: Mapping[str, Any]) -> Recipe:
        recipe = Recipe(values["recipe"])
        for name in ("guide", "mask"):
            if values[name] is None and recipe._second_images.get(name):
                raise InputError(f"{recipe} needs a {name}. Choose one, or add {name}=[title].")
            if values[name] is not None and name not in recipe._second_images:
                raise InputError(f"No step of {recipe} takes a {name}. Leave it out.")
        return recipe

    def details(self, context: DialogContext) -> DetailsByKey:
        none: dict[str, list[object]] = {"initial": [NO_IMAGE], "rare": [True]}
        return {
            "recipe": recipe_choice(context, for_same_image=True),
            "guide": none,
            "mask": none,
        }


APPLY = ApplyRecipe(
    "apply_recipe",
    APPLY_RECIPE,
    "Apply several methods in a row. Join them with +, and put their options after colons: "
    "window+gr-mmce:scales=5+clahe.",
    by_name(
        Parameter(
            "recipe",
            Text("Methods joined by +, each with its options after colons."),
            inspect.Parameter.empty,
        ),
        Parameter(
            "guide",
            Reference("The guide, if cmge is among the steps."),
            None,
            Look("Take contrast from"),
        ),
        Parameter("mask", Pixels("For the steps that take a mask."), None, Look("Mask image")),
        STACK,
        NEW,
    ),
    facts={"output": "filter"},
)
