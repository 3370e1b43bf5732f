"""An operator with its options and second images, applied to a file's image plane by plane."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fiji_enhance.arrays import as_image, extremes, to_8_bits, value_planes, without_alpha
from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.io.image import Image, Range
from fiji_enhance.io.sources import Source
from fiji_enhance.limits import check_pixel_count
from fiji_enhance.morphology.elements import connects_diagonals

# Planes go in groups of this size: enough for all cores, and the same for a stack of any length.
_PIXELS_AT_A_TIME = 2**21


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
        operator, arguments = self.operator, self.arguments_for(image)
        result = replace(image, planes=lambda: self._enhanced_planes(image, arguments))
        if operator.family == "guided":
            result = replace(result, dtype=np.dtype(np.uint8), padding=None)
        if operator.keeps_units:
            return result
        window = {"guided": (0, 255), "histogram": arguments.get("value_range")}.get(
            operator.family
        )
        return replace(result, rescale=None, window=window, new_units=True)

    def arguments_for(self, image: Image) -> dict[str, Any]:
        operator = self.operator
        arguments = {**self.options, "channel_axis": image.channel_axis}
        if typed := arguments.get("value_range"):
            arguments["value_range"] = image.to_pixel_range(typed)
        elif operator.family == "guided":
            arguments["value_range"] = image.window or _whole_range(image)
        elif operator.family == "histogram":
            arguments["value_range"] = (
                image.limits if image.dtype == np.uint8 else _whole_range(image)
            )
        if operator.family == "guided":
            guide, typed = self.second_images["guide"].open(), arguments.get("guide_range")
            arguments["guide"] = value_planes(guide.pixels, guide.channel_axis)
            arguments["guide_range"] = (
                guide.to_pixel_range(typed) if typed else guide.window or _whole_range(guide)
            )
        if arguments.get("volume"):
            check_volume(image)
            if "spacing" in operator.options:
                arguments["spacing"] = arguments.get("spacing") or image.spacing
        return arguments

    def _enhanced_planes(self, image: Image, arguments: dict[str, Any]) -> Iterator[np.ndarray]:
        masks = self._masks(image)
        if arguments.get("volume"):
            # An operator takes the last axis before Y for z.
            axes = (image.axes.index("Z"), image.axes.index("Y") - 1)
            mask = (
                None
                if masks is None
                else np.stack(list(masks)).reshape(image.shape).swapaxes(*axes)
            )
            result = self._enhance(image, image.pixels.swapaxes(*axes), mask, arguments)
            yield from result.swapaxes(*axes).reshape(-1, *image.plane_shape)
            return
        planes, size = image.planes(), max(1, _PIXELS_AT_A_TIME // math.prod(image.plane_shape[:2]))
        while group := list(itertools.islice(planes, size)):
            mask = None if masks is None else np.stack(list(itertools.islice(masks, len(group))))
            yield from self._enhance(image, np.stack(group), mask, arguments)

    def _masks(self, image: Image) -> Iterator[np.ndarray] | None:
        """A plane of the mask for each plane of `image`."""
        if "mask" not in self.second_images:
            return None
        mask = self.second_images["mask"].open()
        fits = (
            mask.plane_shape[:2] == image.plane_shape[:2]
            if self.operator.counts_pixels
            else mask.plane_shape == image.plane_shape
        )
        if not fits or mask.plane_count not in (1, image.plane_count):
            raise InputError(
                f"The mask has shape {mask.shape}, and must have the image's, {image.shape}, "
                "or that of one of its planes."
            )
        planes = (
            mask.planes()
            if mask.plane_count > 1
            else itertools.repeat(mask.pixels, image.plane_count)
        )
        if self.operator.counts_pixels:
            return (value_planes(plane, mask.channel_axis) != 0 for plane in planes)
        return planes

    def _enhance(
        self, image: Image, pixels: np.ndarray, mask: np.ndarray | None, arguments: dict[str, Any]
    ) -> np.ndarray:
        operator, padded = self.operator, _is_padding(pixels, image.padding)
        if operator.counts_pixels and padded is not None:
            mask = ~padded if mask is None else mask & ~padded
        if mask is not None:
            if operator.counts_pixels and not mask.any():
                return (
                    to_8_bits(pixels, arguments["value_range"], image.channel_axis)
                    if operator.family == "guided"
                    else pixels
                )
            arguments = {**arguments, "mask": mask}
        result = operator.function(pixels, **arguments)
        if operator.family == "guided":
            return result
        if image.limits is not None:
            np.clip(result, *image.limits, out=result)
        if image.padding is not None and padded is not None:
            # What lands on a padding value would vanish, so it moves to the nearest other one.
            low, high = image.padding
            landed = (result >= low) & (result <= high) & ~padded
            result[landed] = np.where(pixels[landed] > high, high + 1, low - 1)
            result[padded] = pixels[padded]
        return result


def _is_padding(pixels: np.ndarray, padding: Range | None) -> np.ndarray | None:
    return None if padding is None else (pixels >= padding[0]) & (pixels <= padding[1])


def _whole_range(image: Image) -> Range | None:
    def values(plane: np.ndarray) -> np.ndarray:
        padded = _is_padding(as_image(plane), image.padding)
        return without_alpha(plane, image.channel_axis) if padded is None else plane[~padded]

    return extremes(map(values, image.planes()))


def check_volume(image: Image) -> None:
    if "Z" not in image.axes:
        raise InputError(f"volume needs z slices, and the image has the axes {image.axes}.")
    if image.metadata.get("rescale_varies"):
        raise InputError("volume compares slices, but each has a rescale of its own. Leave it out.")
    check_pixel_count(
        image.shape[image.axes.index("Z")] * math.prod(image.plane_shape[:2]), "The volume"
    )
