"""Recipes: steps that follow one another, and the one line of text that names them.

`Recipe` parses and applies that text, and `enhance` does both in one call.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance._runtime.system import user_path
from fiji_enhance._runtime.threads import map_within_budget
from fiji_enhance.arrays import as_array
from fiji_enhance.arrays.axes import Layout, axes_by_mask, in_kind_of, is_lazy, layout_of
from fiji_enhance.arrays.java_images import is_java_image
from fiji_enhance.arrays.stack import stacked
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.masks import as_selection
from fiji_enhance.io.discovery import single_source
from fiji_enhance.parameters.kinds import Pixels, Reference, Selection
from fiji_enhance.parameters.shared import CHANNEL_AXIS, CHANNELS
from fiji_enhance.parameters.spelling import tidied
from fiji_enhance.recipe import java_images
from fiji_enhance.recipe.application import Applied, Context
from fiji_enhance.recipe.at_once import can_go_at_once, enhance_at_once
from fiji_enhance.recipe.batches import Batch, samples_of
from fiji_enhance.recipe.footprint import apply_within_budget
from fiji_enhance.recipe.replay import steps_to_repeat
from fiji_enhance.recipe.step import Step

T = TypeVar("T")
APPLY_RECIPE = "Apply Recipe..."
"""The label of the Fiji command that applies a recipe."""
# A plus or a comma before a number separates nothing, as in 1e+30 or value_range=0,+5.
_BETWEEN_STEPS = re.compile(r"\+(?!\.?\d)")
_BETWEEN_RECIPES = re.compile(r",(?!\s*[-+.\d])")


class Recipe:
    """Methods with their options, applied one after another. ``str(recipe)`` is its text.

    Options follow a method after colons, and ``+`` joins steps. Ranges are in real units, such as
    Hounsfield's. ``value_range=window`` takes each image's and each channel's own window. Any step
    takes ``channels=1,3``, counted from 1, and then leaves the other channels as they are.

    Parameters
    ----------
    text : str or Recipe
        The steps, as in ``"gr-mmce:scales=5+clahe"``, or a recipe to copy.

    Attributes
    ----------
    steps : tuple of Step
        Each method with the options that were given for it, in the order of application.

    Examples
    --------
    >>> import numpy as np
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
        parts = _BETWEEN_STEPS.split(tidied(str(text)).removesuffix("+"))
        if not all(part.strip() for part in parts):
            raise InputError(
                f"The recipe {text!r} lacks a method. Write it as in gr-mmce:scales=5+clahe."
            )
        self.steps = tuple(map(Step.parse, parts))

    @classmethod
    def of(cls, output: str | os.PathLike[str] | Image) -> "Recipe":
        """Return the recipe that made an output from its original.

        Values that were taken from the data, as for ``auto`` and ``window``, come back as numbers.
        A warning says if the record suggests that the recipe may not give the same pixels again.

        Parameters
        ----------
        output : str, os.PathLike or Image
            A result of Fiji Enhance, or the path under which one was saved.

        Returns
        -------
        Recipe
            The recorded steps, in the order in which they were applied.

        Raises
        ------
        InputError
            If the output has no record of a method.
        """
        if isinstance(output, Image):
            name, history = "The image", output.provenance.history
        else:
            name, history = str(output), single_source(user_path(output)).open().provenance.history
        return cls._from_steps(steps_to_repeat(history, name))

    @classmethod
    def _from_steps(cls, steps: Iterable[Step]) -> "Recipe":
        recipe = cls.__new__(cls)
        recipe.steps = tuple(steps)
        return recipe

    def __str__(self) -> str:
        return "+".join(map(str, self.steps))

    def __repr__(self) -> str:
        return f"Recipe({str(self)!r})"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Pickle the recipe as its text, which later releases can read too."""
        return Recipe, (str(self),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._essential_text == other._essential_text

    def __hash__(self) -> int:
        return hash(self._essential_text)

    def __call__(self, image: T, **keywords: Any) -> T:
        """Apply the recipe, and return the result as the same kind of object as `image`.

        Parameters
        ----------
        image : Image or array_like
            An `Image`, a numpy, Dask or xarray array, a PyTorch tensor, a PIL image, or ImageJ's
            ImagePlus, Dataset or ImgPlus.
        **keywords
            The second images `guide` and `mask`, as images or arrays, for steps that take them.
            For an array, either `channel_axis` or `axes`, which has a letter for each axis:
            ``"BSYX"`` is a batch of unrelated images, colours, y and x. A recipe of one step also
            takes the options of its method.

        Returns
        -------
        Image or array_like
            The enhanced image, in the shape of `image`. A Dask array is not computed yet.
        """
        if is_java_image(image):
            result = self(java_images.image_from(image), **keywords)
            return cast(T, java_images.in_kind_of(image, result))
        if isinstance(image, Image):
            recipe, _, context = self._for_call(image, keywords)
            return cast(T, recipe._apply(image, context).image._loaded())
        return cast(T, in_kind_of(image, self._on_array(image, keywords)))

    @property
    def _essential_text(self) -> str:
        """The text without options that have their default. Equal recipes have the same."""
        return "+".join(str(step.without_defaults()) for step in self.steps)

    @property
    def _gives_8_bits(self) -> bool:
        return any(step.operator.gives_8_bits for step in self.steps)

    @property
    def _changes_units(self) -> bool:
        return any(step.changes_units for step in self.steps)

    @property
    def _second_images(self) -> dict[str, bool]:
        """The names of the second images that its steps take, each with whether it is required."""
        taken: dict[str, bool] = {}
        for step in self.steps:
            for name, parameter in step.operator.parameters.items():
                if isinstance(parameter.kind, Pixels):
                    taken[name] = taken.get(name, False) or parameter.required
        return taken

    @property
    def _takes_selection(self) -> bool:
        """Whether its mask only chooses pixels. A reconstruction's mask is a picture instead."""
        masks = (step.operator.parameters.get("mask") for step in self.steps)
        return all(isinstance(mask.kind, Selection) for mask in masks if mask is not None)

    def _with_step(self, index: int, step: Step) -> "Recipe":
        """Return a copy in which `step` replaces the step at `index`."""
        return Recipe._from_steps([*self.steps[:index], step, *self.steps[index + 1 :]])

    def _apply(self, image: Image, context: Context | None = None) -> Applied:
        """Apply the steps within the memory budget. The result's planes are computed on demand."""
        return apply_within_budget(self.steps, image, context or Context())

    def _check(self, files: Iterable[str]) -> None:
        """Raise if options contradict one another, or a required second image is not in `files`.

        A folder run calls this first, so that a mistake is reported once and not for each image.
        """
        for step in self.steps:
            step.check()
            for name, parameter in step.operator.parameters.items():
                if parameter.required and name not in files:
                    raise InputError(
                        f"{step.operator.command_name} needs --{name} FILE. {parameter.kind.help}"
                    )

    def _for_call(
        self, image: Image | ArrayLike, keywords: Mapping[str, Any]
    ) -> tuple["Recipe", Image, Context]:
        """Turn a Python caller's arguments into a recipe, one image and its context.

        The images may be arrays. A batch of several images is refused.
        """
        image = java_images.image_from(image) if is_java_image(image) else image
        recipe, subject, second_images = self._parts_of_call(image, keywords)
        if isinstance(subject, Batch) and len(subject) > 1:
            raise InputError(f"It is a batch of {len(subject)} images. Give one of them.")
        first, seconds = next(samples_of(subject, second_images))
        return recipe, first, Context(seconds)

    def _on_array(self, image: Any, keywords: Mapping[str, Any]) -> Any:
        """Enhance each sample of an array. Return a Dask array for one, and else a numpy array."""
        recipe, batch, second_images = self._parts_of_call(image, keywords)
        assert isinstance(batch, Batch)
        if is_lazy(batch.pixels):
            from fiji_enhance.recipe.chunked import apply_lazily

            return batch.as_given(apply_lazily(recipe.steps, batch, second_images))
        if not second_images and can_go_at_once(recipe.steps, batch):
            return batch.as_given(enhance_at_once(recipe.steps, batch))
        results = map_within_budget(
            lambda sample: recipe._apply(sample[0], Context(sample[1])).image.pixels,
            list(samples_of(batch, second_images)),
        )
        return batch.as_given(stacked(results))

    def _parts_of_call(
        self, image: Any, keywords: Mapping[str, Any]
    ) -> tuple["Recipe", Batch | Image, dict[str, Batch | Image]]:
        """Sort a caller's keywords into axes, options and second images.

        Return the recipe with those options, the image to enhance, and the second images by name.
        """
        options = dict(keywords)
        subject: Batch | Image = image
        if isinstance(image, Image):
            layout = Layout(image.axes, image.shape)
        else:
            axis = CHANNEL_AXIS.check(options.pop("channel_axis", "auto"))
            is_volume = bool(options.get("volume")) or any(step.is_3d for step in self.steps)
            axes = options.pop("axes", None)
            if axes is None and axis == "auto":
                axes = axes_by_mask(image, options.get("mask"))
            subject = Batch.of(image, lambda each: layout_of(each, axes, axis, is_volume))
            layout = subject.layout
        recipe, second_images = self, {}
        for name, value in options.items():
            if name not in self._second_images:
                recipe = recipe._with_option(name, value)
            elif value is not None:
                second_images[name] = self._second_image(name, value, layout)
        return recipe, subject, second_images

    def _second_image(self, name: str, given: Any, beside: Layout) -> Batch | Image:
        """Wrap a guide or a mask for use with an image whose layout is `beside`.

        A guide's axes are found without regard to the image. A mask takes the image's if it can.
        """
        given = java_images.image_from(given) if is_java_image(given) else given
        if isinstance(given, Image):
            return as_selection(given) if name == "mask" and self._takes_selection else given
        takers = (step.operator.parameters.get(name) for step in self.steps)
        if isinstance(next(parameter.kind for parameter in takers if parameter), Reference):
            return Batch.of(given, layout_of, name)
        return Batch.of(
            given, lambda each: beside.of_second_image(each) or layout_of(each, None, None), name
        )

    def _with_option(self, name: str, value: Any) -> "Recipe":
        """Return a copy with one option set. Only a recipe of a single step allows this."""
        if len(self.steps) > 1:
            raise InputError(
                f"{self} has several steps, so write {name} into its text, after the method that "
                f"it belongs to: method:{name}=..."
            )
        step = self.steps[0]
        option = CHANNELS if name == "channels" else step.operator.option(name)
        checked = value if option.kind.is_rule(value) else option.check(value)
        return self._with_step(0, step.with_options(**{name: checked}))


def parse_recipes(methods: str | Iterable[str | Recipe]) -> list[Recipe]:
    """Return the recipes that a study compares, given as in ``mgrth,gr-mmce:scales=4+clahe,he``."""
    texts = _BETWEEN_RECIPES.split(tidied(methods)) if isinstance(methods, str) else methods
    recipes = [comparable_recipe(text) for text in texts if str(text).strip()]
    labels = list(map(str, recipes))
    if not labels:
        raise InputError("methods is empty. Name at least one, as in mgrth,gr-mmce:scales=4,he.")
    if repeated := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"methods names {repeated} twice.")
    return recipes


def comparable_recipe(text: str | Recipe) -> Recipe:
    """Return a recipe for a study or for tuning, or raise if it requires a mask image."""
    recipe = Recipe(text)
    if recipe._second_images.get("mask"):
        raise InputError(f"{recipe} needs a mask image, so it cannot be compared or tuned.")
    return recipe


_Method = str | Recipe | Callable[..., np.ndarray]


@overload
def enhance(image: Image, method: _Method, **options: Any) -> Image: ...
@overload
def enhance(image: ArrayLike, method: _Method, **options: Any) -> np.ndarray: ...
def enhance(image: Image | ArrayLike, method: _Method, **options: Any) -> Image | np.ndarray:
    """Apply a method or a recipe, minding an `Image`'s units, padding, stored bits and spacing.

    Parameters
    ----------
    image : Image or array_like
        The image to enhance. It is not changed.
    method : str, Recipe or callable
        The name of a method, the text of a recipe, a `Recipe`, or a function such as `gr_mmce`.
    **options
        The options of a single method, with ranges in real units such as Hounsfield's. `guide`
        and `mask` are images or arrays. `axes` or `channel_axis` says what the axes of an array
        are, as in a call of a `Recipe`.

    Returns
    -------
    Image or numpy.ndarray
        The enhanced image. An `Image` gives one that knows its own units and geometry, so `write`
        needs nothing else. An array of any kind gives a numpy array.

    Examples
    --------
    >>> enhance(np.uint8([[10, 10, 50, 10, 10]]), "white-top-hat", radius=1)
    array([[ 0,  0, 40,  0,  0]], dtype=uint8)
    """
    text: Any = next((each.name for each in OPERATORS if each.function is method), method)
    if isinstance(image, Image):
        return Recipe(text)(image, **options)
    if is_java_image(image):
        return as_array(Recipe(text)(image, **options))
    return as_array(Recipe(text)._on_array(image, options))
