"""An operator with its options and second images: the only reader of what operators declare."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import value_planes
from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range, values
from fiji_enhance.morphology.elements import connects_diagonals
from fiji_enhance.notes import note
from fiji_enhance.parameters.kinds import Pixels, Reference, Selection
from fiji_enhance.parameters.shared import CHANNEL_AXIS
from fiji_enhance.recipe.streaming import PlaneStream


@dataclass(frozen=True)
class Recipe:
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """Ranges are in the image's real units, such as Hounsfield's."""
    second_images: Mapping[str, Image] = field(default_factory=dict)
    """The guide and the mask."""

    @classmethod
    def for_call(
        cls, method: str, image: Image | ArrayLike, keywords: Mapping[str, Any]
    ) -> tuple[Self, Image]:
        """From a Python caller's arguments, in which images may be arrays."""
        operator, options, second_images = find(method), {}, {}
        axis = CHANNEL_AXIS.check(keywords.get("channel_axis", "auto"))
        subject = image if isinstance(image, Image) else Image.of(image, axis)
        for name, value in keywords.items():
            if name == "channel_axis" and subject is not image:
                continue
            kind = operator.parameter(name).kind
            if not isinstance(kind, Pixels):
                options[name] = operator.option(name).check(value)
            elif isinstance(value, Image):
                second_images[name] = value
            elif value is not None:
                own = None if isinstance(kind, Selection) else axis
                own = subject.channel_axis if subject is image and own == "auto" else own
                second_images[name] = Image.of(
                    value, "auto" if isinstance(kind, Reference) else own, name
                )
        return cls(operator.name, options, second_images), subject

    @property
    def operator(self) -> Operator:
        return find(self.method)

    @property
    def counts_pixels(self) -> bool:
        """Whether it maps by statistics: those of a selection, over one range for all planes."""
        return self.operator.span is not None

    @property
    def gives_8_bits(self) -> bool:
        return self.operator.span == "window"

    @property
    def changes_units(self) -> bool:
        return self.operator.result != "same"

    @property
    def settings(self) -> dict[str, str]:
        """Every option, as text."""
        return {
            name: option.format(self.options.get(name, option.default))
            for name, option in self.operator.options.items()
        }

    def describe(self, settings: Mapping[str, str] | None = None) -> str:
        unset = [name for name, option in self.operator.options.items() if option.default is None]
        given = (settings or self.settings).items()
        texts = (f"{name}={text}" for name, text in given if text != "auto" or name not in unset)
        return " ".join([self.operator.command_name, *texts])

    def counting_only(self, selection: np.ndarray | None) -> Self:
        """For an operator that counts pixels. The others see the whole plane."""
        if selection is None or not self.counts_pixels:
            return self
        return replace(self, second_images={**self.second_images, "mask": Image.of(selection)})

    def check(self) -> None:
        """Refuse options that contradict one another now, and not once for each image."""
        if "connectivity" in self.options:
            connects_diagonals(self.options["connectivity"], self.options.get("volume", False))

    def apply(self, image: Image, extremes: Range | None = None) -> Image:
        """The enhanced image. No plane is computed until it is asked for.

        `extremes` are those of the whole stack, if `image` is only a part of it.
        """
        image = self._comparable(image)
        arguments = self._arguments_for(image, extremes)
        span, mask = arguments.get("value_range"), self._mask_for(image)
        stream = PlaneStream(
            self.operator.function, arguments, image, mask, self.counts_pixels, self.gives_8_bits
        )
        history = "; ".join(filter(None, [image.provenance.history, self.describe()]))
        note(image.provenance.caveats if arguments.get("volume") else ())
        result = replace(image, planes=stream.planes).with_provenance(history=history)
        if not self.changes_units:
            return result
        if self.operator.result == "difference":
            return result.as_differences()
        if self.gives_8_bits:
            return result.as_8_bits(result.planes)
        return result.without_units(window=span)

    def starting_point(self, image: Image) -> Image:
        """`image` on the scale from which the operator starts: its window, if that gives 8 bits."""
        image = self._comparable(image)
        return values.in_8_bits(image, self.span(image)) if self.gives_8_bits else image

    def shown_range(self, typed: Range, image: Image) -> Range:
        """A window on the result, typed as a `value_range` is, in the result's pixel values."""
        return typed if self.gives_8_bits else self.pixel_range(typed, image)

    def pixel_range(self, typed: Range, image: Image) -> Range:
        """The range of a top-hat is one of differences."""
        is_difference = self.operator.result == "difference"
        scaled = image.as_differences() if is_difference else image
        return values.pixel_range(typed, scaled.rescale)

    def _comparable(self, image: Image) -> Image:
        """Planes keep a rescale of their own only while nothing is compared across them."""
        asked = self.second_images or any(map(self.options.get, ("volume", "value_range")))
        return values.on_one_scale(image) if asked or self.counts_pixels else image

    def span(
        self, image: Image, extremes: Range | None = None, option: str = "value_range"
    ) -> Range | None:
        """In pixel values. What a histogram spans is fixed here, so that all planes agree."""
        if typed := self.options.get(option):
            return self.pixel_range(typed, image)
        if not self.counts_pixels:
            return None
        if image.dtype in (np.uint8, np.bool_) and not self.gives_8_bits:
            return image.intensity.limits or (0, 255)
        span = (
            (image.window if self.gives_8_bits else None) or extremes or values.whole_range(image)
        )
        is_brightness = image.channel_axis and self.options.get("color", "value") == "value"
        if span and is_brightness and not self.gives_8_bits and span[0] < 0 < span[1]:
            return 0, span[1]
        return span

    def _arguments_for(self, image: Image, extremes: Range | None) -> dict[str, Any]:
        operator = self.operator
        arguments = {**self.options, "channel_axis": image.channel_axis}
        for name, parameter in operator.parameters.items():
            if parameter.required and name not in self.second_images:
                raise InputError(f"{operator.command_name} needs a {name}. {parameter.kind.help}")
        if "value_range" in operator.options:
            arguments["value_range"] = self.span(image, extremes)
        if "guide" in operator.parameters:
            guide = values.on_one_scale(self.second_images["guide"]).loaded()
            arguments["guide"] = value_planes(guide.pixels, guide.channel_axis)[..., np.newaxis]
            arguments["guide_range"] = self.span(guide, None, "guide_range")
        if arguments.get("volume"):
            image.volume_axis(or_time=self.counts_pixels)
            if "spacing" in operator.options:
                arguments["spacing"] = arguments.get("spacing") or image.spacing
        return arguments

    def _mask_for(self, image: Image) -> Image | None:
        if (mask := self.second_images.get("mask")) is None:
            return None
        compared = 2 if self.counts_pixels else 3  # a mask of the pixels to count has no colour
        fits = mask.plane_shape[:compared] == image.plane_shape[:compared]
        if not fits or mask.plane_count not in (1, image.plane_count):
            raise InputError(
                f"The mask has shape {mask.shape}, and must have the image's, {image.shape}, "
                "or that of one of its planes."
            )
        if self.counts_pixels:
            return mask
        mask = values.on_one_scale(mask)
        # Without a rescale on both sides, nothing says that their pixels differ in meaning.
        return values.on_scale_of(mask, image) if mask.rescale and image.rescale else mask
