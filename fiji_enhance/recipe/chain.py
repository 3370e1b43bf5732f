"""A recipe: steps that follow one another, and the one line of text that names them."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays.stack import sample_axis
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.history import LOST_RESCALE
from fiji_enhance.io.discovery import single_source
from fiji_enhance.notes import note
from fiji_enhance.parameters.kinds import Pixels, Reference, Selection
from fiji_enhance.parameters.shared import CHANNEL_AXIS
from fiji_enhance.paths import user_path
from fiji_enhance.recipe.application import Applied, Context, apply_steps
from fiji_enhance.recipe.step import Step

APPLY_RECIPE = "Apply Recipe..."
"""The command in Fiji."""
# A sign belongs to a number, as in 1e+30 or value_range=0,+5. So does a comma before one.
_BETWEEN_STEPS = re.compile(r"\+(?!\.?\d)")
_BETWEEN_RECIPES = re.compile(r",(?!\s*[-+.\d])")

# Releases 0.1 and 0.2 recorded --window in the original's units, and not as a step.
_OLD_WINDOW = re.compile(r"\[window=(\S+,\S+)\]")


class Recipe:
    """Methods with their options, applied one after another. ``str(recipe)`` is its text.

    Options follow a method after colons, and ``+`` joins steps. Ranges are in real units, such as
    Hounsfield's. ``value_range=window`` takes each image's and each channel's own window.

    Examples
    --------
    >>> recipe = Recipe("window:value_range=20,40+white-top-hat:radius=1")
    >>> recipe(np.uint8([[10, 10, 50, 10, 10]]))
    array([[ 0,  0, 20,  0,  0]], dtype=uint8)
    """

    steps: tuple[Step, ...]

    def __init__(self, text: "str | Recipe") -> None:
        if not isinstance(text, str | Recipe):
            raise InputError(
                f'A recipe is a text such as "gr-mmce:scales=5+clahe", not {type(text).__name__}.'
            )
        parts = _BETWEEN_STEPS.split(str(text))
        if not all(part.strip() for part in parts):
            raise InputError(
                f"The recipe {text!r} lacks a method. Write it as in gr-mmce:scales=5+clahe."
            )
        self.steps = tuple(map(Step.parse, parts))

    @classmethod
    def of(cls, output: str | os.PathLike[str] | Image) -> "Recipe":
        """What made an output from its original, with the numbers that were taken from the data."""
        if isinstance(output, Image):
            name, history = "The image", output.provenance.history
        else:
            name, history = str(output), single_source(user_path(output)).open().provenance.history
        if not history.steps:
            said = f" Its record says only {' '.join(history.remarks)}." if history.remarks else ""
            raise InputError(f"{name} has no record of a method of Fiji Enhance.{said}")
        # A rescale that was lost after the last step has changed no pixel.
        done = history.done[:-1] if history.done[-1] == LOST_RESCALE else history.done
        steps = [Step.parse(text).without_defaults() for text in history.steps]
        keeps_units = all(step.operator.result in ("same", "difference") for step in steps)
        if keeps_units and (window := _OLD_WINDOW.fullmatch(done[-1])):
            steps.append(Step.parse(f"to-8-bits:value_range={window[1]}"))
            done = done[:-1]
        if remarks := [entry for entry in done if entry not in history.steps]:
            note([f"its record also says {' '.join(remarks)}, which is no part of a recipe"], name)
        return cls.from_steps(steps)

    @classmethod
    def from_steps(cls, steps: Iterable[Step]) -> "Recipe":
        recipe = cls.__new__(cls)
        recipe.steps = tuple(steps)
        return recipe

    def __str__(self) -> str:
        return "+".join(map(str, self.steps))

    def __repr__(self) -> str:
        return f"Recipe({str(self)!r})"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """As its text, which later releases read too."""
        return Recipe, (str(self),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.essential_text == other.essential_text

    def __hash__(self) -> int:
        return hash(self.essential_text)

    @overload
    def __call__(self, image: Image, **keywords: Any) -> Image: ...
    @overload
    def __call__(self, image: ArrayLike, **keywords: Any) -> np.ndarray: ...
    def __call__(self, image: Image | ArrayLike, **keywords: Any) -> Image | np.ndarray:
        """An `Image` gives an `Image`, and an array an array. It takes `guide` and `mask`."""
        recipe, subject, context = self.for_call(image, keywords)
        result = recipe.apply(subject, context).image.loaded()
        if isinstance(image, Image):
            return result
        shape = list(np.shape(image))
        if (axis := sample_axis(tuple(shape), keywords.get("channel_axis", "auto"))) is None:
            return result.pixels.reshape(shape)
        shape.append(shape.pop(axis))
        return np.moveaxis(result.pixels.reshape(shape), -1, axis)

    # The rest is internal.

    @property
    def essential_text(self) -> str:
        return "+".join(str(step.without_defaults()) for step in self.steps)

    @property
    def gives_8_bits(self) -> bool:
        return any(step.operator.gives_8_bits for step in self.steps)

    @property
    def changes_units(self) -> bool:
        return any(step.operator.result != "same" for step in self.steps)

    @property
    def second_images(self) -> dict[str, bool]:
        """Those that its steps take, each with whether a step cannot do without it."""
        taken: dict[str, bool] = {}
        for step in self.steps:
            for name, parameter in step.operator.parameters.items():
                if isinstance(parameter.kind, Pixels):
                    taken[name] = taken.get(name, False) or parameter.required
        return taken

    def with_step(self, index: int, step: Step) -> "Recipe":
        return Recipe.from_steps([*self.steps[:index], step, *self.steps[index + 1 :]])

    def apply(self, image: Image, context: Context | None = None) -> Applied:
        return apply_steps(self.steps, image, context or Context())

    def check(self, files: Iterable[str]) -> None:
        """Before a batch, so that a mistake is named once. `files` names its second images."""
        for step in self.steps:
            step.check()
            for name, parameter in step.operator.parameters.items():
                if parameter.required and name not in files:
                    raise InputError(
                        f"{step.operator.command_name} needs --{name} FILE. {parameter.kind.help}"
                    )

    def for_call(
        self, image: Image | ArrayLike, keywords: Mapping[str, Any]
    ) -> tuple["Recipe", Image, Context]:
        """From a Python caller's arguments, in which images may be arrays."""
        axis = CHANNEL_AXIS.check(keywords.get("channel_axis", "auto"))
        subject = image if isinstance(image, Image) else Image.of(image, axis)
        if subject is image:
            axis = subject.channel_axis
        recipe, second_images = self, {}
        for name, value in keywords.items():
            if name == "channel_axis" and subject is not image:
                continue
            if name not in self.second_images:
                recipe = recipe._with_option(name, value)
            elif isinstance(value, Image):
                second_images[name] = value
            elif value is not None:
                second_images[name] = Image.of(value, self._color_axis_of(name, axis), name)
        return recipe, subject, Context(second_images)

    def _with_option(self, name: str, value: Any) -> "Recipe":
        if len(self.steps) > 1:
            raise InputError(
                f"{self} has several steps, so write {name} into its text, after the method that "
                f"it belongs to: method:{name}=..."
            )
        step = self.steps[0]
        option = step.operator.option(name)
        checked = value if option.kind.is_rule(value) else option.check(value)
        return self.with_step(0, step.with_options(**{name: checked}))

    def _color_axis_of(self, name: str, own_axis: Any) -> Any:
        """Of an array that is given as a second image."""
        takers = (step.operator.parameters.get(name) for step in self.steps)
        kind = next(parameter.kind for parameter in takers if parameter)
        if isinstance(kind, Reference):
            return "auto"
        return None if isinstance(kind, Selection) else own_axis


def parse_recipes(methods: str | Iterable[str | Recipe]) -> list[Recipe]:
    """To compare, as in ``mgrth,gr-mmce:scales=4+clahe,he``."""
    texts = _BETWEEN_RECIPES.split(methods) if isinstance(methods, str) else methods
    recipes = [to_compare(text) for text in texts if str(text).strip()]
    labels = list(map(str, recipes))
    if not labels:
        raise InputError("methods is empty. Name at least one, as in mgrth,gr-mmce:scales=4,he.")
    if repeated := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"methods names {repeated} twice.")
    return recipes


def to_compare(text: str | Recipe) -> Recipe:
    recipe = Recipe(text)
    if recipe.second_images.get("mask"):
        raise InputError(f"{recipe} needs a mask image, so it cannot be compared or tuned.")
    return recipe
