"""An operator with its options and second images, and what those mean for a file's image."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fiji_enhance.arrays import value_planes
from fiji_enhance.batch.streaming import enhanced_planes, whole_range
from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.io.image import Image, Range
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.sources import Source
from fiji_enhance.morphology.elements import connects_diagonals


@dataclass(frozen=True)
class Recipe:
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    """Ranges are in the file's own units, such as Hounsfield's."""
    second_images: Mapping[str, Source] = field(default_factory=dict)
    """The guide or the mask."""

    @property
    def operator(self) -> Operator:
        return find(self.method)

    @cached_property
    def settings(self) -> dict[str, str]:
        """Everything that decides the result, as text. Second images go by their content."""
        texts = {
            name: option.format(self.options.get(name, option.default))
            for name, option in self.operator.options.items()
        }
        for name, source in self.second_images.items():
            digest = hashlib.sha256()
            for path in source.paths:
                digest.update(path.read_bytes())
            texts[name] = f"sha256:{digest.hexdigest()[:16]}"
        return texts

    @property
    def description(self) -> str:
        settings = (f"{name}={text}" for name, text in self.settings.items() if text != "auto")
        return " ".join([self.operator.command_name, *settings])

    def check(self) -> None:
        """Refuse options that contradict one another now, and not once for each file."""
        operator = self.operator
        for name, parameter in operator.parameters.items():
            if parameter.required and name not in self.second_images:
                raise InputError(
                    f"{operator.command_name} needs --{name} FILE. {parameter.kind.help}"
                )
        for source in self.second_images.values():
            source.open()
        if "connectivity" in self.options:
            connects_diagonals(self.options["connectivity"], self.options.get("volume", False))

    def apply(self, image: Image) -> Image:
        """The enhanced image. Nothing is computed until its planes are asked for."""
        operator, arguments = self.operator, self._arguments_for(image)
        mask = self.second_images["mask"].open() if "mask" in self.second_images else None
        result = replace(image, planes=lambda: enhanced_planes(operator, image, mask, arguments))
        if operator.keeps_units:
            return result
        result = replace(result, rescale=None, new_units=True)
        if operator.family == "guided":
            return replace(result, dtype=np.dtype(np.uint8), padding=None, window=(0, 255))
        return replace(result, window=arguments["value_range"] if operator.counts_pixels else None)

    def range_for(self, image: Image, option: str = "value_range") -> Range | None:
        """In pixel values. What a histogram spans is fixed here, so that all slices agree."""
        operator, typed = self.operator, self.options.get(option)
        if image.rescale_varies and (typed or operator.counts_pixels):
            image.check_slices_belong_together(f"a histogram or a {option}")
        if typed:
            return operator.pixel_range(typed, image.rescale)
        if operator.family == "guided":
            return image.window or whole_range(image)
        if operator.family == "histogram":
            return image.limits if image.dtype == np.uint8 else whole_range(image)
        return None

    def _arguments_for(self, image: Image) -> dict[str, Any]:
        arguments = {**self.options, "channel_axis": image.channel_axis}
        if "value_range" in self.operator.options:
            arguments["value_range"] = self.range_for(image)
        if source := self.second_images.get("guide"):
            with blamed_on(source.place):
                guide = source.open().loaded()
                arguments["guide"] = value_planes(guide.pixels, guide.channel_axis)
                arguments["guide_range"] = self.range_for(guide, "guide_range")
        if arguments.get("volume"):
            image.check_is_volume()
            if "spacing" in self.operator.options:
                arguments["spacing"] = arguments.get("spacing") or image.spacing
        return arguments
