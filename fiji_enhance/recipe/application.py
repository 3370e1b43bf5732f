"""Apply steps to an image, minding what each operator declares about units and second images."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance.arrays import round_and_clip, value_planes
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range, values
from fiji_enhance.image.alignment import mask_onto
from fiji_enhance.operators.noise import AMOUNTS
from fiji_enhance.recipe.channels import changed_channels, checked_for, with_new_windows
from fiji_enhance.recipe.resolving import StackStatistics, amounts_in_pixels, in_numbers, in_pixels
from fiji_enhance.recipe.step import Step
from fiji_enhance.recipe.streaming import PlaneStream

# A step that takes statistics of its input reads it twice or more. If that input is an earlier
# step's result of up to so many pixels, it is held in memory and so computed only once.
MOST_PIXELS_HELD = 2**24


@dataclass(frozen=True)
class Context:
    """The inputs that steps need besides the image itself."""

    second_images: Mapping[str, Image] = field(default_factory=dict)
    """The guide and the mask. Each step takes those that it has a parameter for."""
    selection: np.ndarray | None = None
    """The pixels of each plane that a histogram counts. Other methods see the whole plane."""
    statistics: Mapping[int, StackStatistics] = field(default_factory=dict)
    """The whole stack's statistics by the index of the step, if the image is only a part of it."""


@dataclass(frozen=True)
class Applied:
    """The result of applying steps to an image."""

    image: Image
    """The enhanced image. No plane is computed until it is asked for."""
    steps: tuple[Step, ...]
    """The steps, with numbers in place of their rules (``auto`` and ``window``)."""


@dataclass(frozen=True)
class ResolvedStep:
    """A step whose ``auto`` and ``window`` are replaced by numbers for one image."""

    numbers: Step
    """The step with those numbers, in real units."""
    stream: PlaneStream
    """The stream that feeds the image's planes to the operator."""
    result: Image
    """The enhanced image, whose planes the stream computes on demand."""


def apply_steps(steps: Sequence[Step], image: Image, context: Context) -> Applied:
    """Resolve each step on the result of the one before, and return the last result."""
    applied = []
    volume_steps = max(sum(step.is_3d for step in steps), 1)
    for index, step in enumerate(steps):
        if step.channels == ():  # the image is a part of a stack, and has none of its channels
            applied.append(step)
            continue
        reads_twice = step.operator.span or step.has_auto(AMOUNTS)
        if index > 0 and reads_twice and math.prod(image.shape) <= MOST_PIXELS_HELD:
            image = image._loaded()
        resolved = resolve_step(step, image, context, context.statistics.get(index), volume_steps)
        image = resolved.result
        applied.append(resolved.numbers)
    return Applied(image, tuple(applied))


def resolve_step(
    step: Step,
    image: Image,
    context: Context,
    statistics: StackStatistics | None,
    volume_steps: int = 1,
) -> ResolvedStep:
    """Replace a step's rules by numbers, and set up its result without computing it.

    The image is read only if a rule needs `statistics` that are not given. `volume_steps` is the
    number of 3-D steps in the recipe, which share the memory.
    """
    second_images = _second_images_for(step, image, context)
    has_several_scales = image.intensity.plane_rescales is not None
    image = comparable_for(step, values.with_checked_limits(image), second_images)
    numbers = in_numbers(checked_for(step, image), image, second_images, statistics)
    # A rule that found no number has still put the planes on one scale. The record then keeps
    # the rule, so that repeating it does the same.
    keeps_rule = has_several_scales and _compares_planes(step) and not _compares_planes(numbers)
    chosen = str(step.without_defaults())
    history = image.provenance.history.with_step(chosen if keeps_rule else str(numbers), chosen)
    for name, second in context.second_images.items():
        if name in step.operator.parameters:
            history = history.with_remark(f"{name} {second.provenance.digest}")
    mask = _mask_for(step, image, second_images)
    arguments = _arguments(numbers, image, second_images)
    stream = PlaneStream(step.operator, arguments, image, mask, volume_steps, step.channels)
    note(image.provenance.caveats if step.is_3d else ())
    result = _result_of(step, stream)._with_provenance(history=history, is_enhanced=True)
    return ResolvedStep(numbers, stream, result)


def comparable_for(step: Step, image: Image, second_images: Mapping[str, Image]) -> Image:
    """Return the image with all planes on one scale, if the step compares their values.

    Otherwise each plane keeps its own rescale, and the image comes back unchanged.
    """
    return values.on_one_scale(image) if second_images or _compares_planes(step) else image


def _compares_planes(step: Step) -> bool:
    """Tell whether a step needs a stored value to mean the same in every plane."""
    has_values = any(map(step.value_of, ("value_range", *AMOUNTS)))
    return bool(step.is_3d or has_values or step.operator.span or step.channels)


def _second_images_for(step: Step, image: Image, context: Context) -> dict[str, Image]:
    """Return the guide and the mask that a step takes, or raise if a required one is missing.

    If the operator counts pixels, the context's selection becomes part of the mask.
    """
    operator, found = step.operator, {}
    for name, parameter in operator.parameters.items():
        if name in context.second_images:
            found[name] = values.on_one_scale(context.second_images[name])
        elif parameter.required:
            raise InputError(f"{operator.command_name} needs a {name}. {parameter.kind.help}")
    if "mask" in found:
        found["mask"] = mask_onto(found["mask"], image)
    if "guide" in found:
        found["guide"] = found["guide"]._loaded()
    if context.selection is not None and operator.counts_pixels:
        found["mask"] = _selected(found.get("mask"), context.selection)
    return found


def _selected(mask: Image | None, selection: np.ndarray) -> Image:
    """Return a mask of the pixels that are both in `selection` and in `mask`, if there is one."""
    if mask is None:
        return Image._from_array(selection)
    if mask.plane_shape[:2] != selection.shape:
        return mask  # it is refused later, with the shapes
    return Image._from_array((value_planes(mask.pixels, mask.channel_axis) != 0) & selection, None)


def _arguments(
    step: Step, image: Image, second_images: Mapping[str, Image]
) -> list[dict[str, Any]]:
    """Return the operator's arguments for each channel, in stored values.

    A channel that the step leaves alone gets those of one that it changes, which are never used.
    """
    shared, count = _shared_arguments(step, image, second_images), image.channel_count
    changed = changed_channels(step, image)
    stand_ins = [channel if channel in changed else changed[0] for channel in range(count)]
    return [
        {**own.options, **shared, **amounts_in_pixels(own, image), **_range_in_pixels(own, image)}
        for own in (step.for_channels([channel], count) for channel in stand_ins)
    ]


def _result_of(step: Step, stream: PlaneStream) -> Image:
    """Return the image that a stream gives, with the units and windows of its operator's result."""
    operator, result = stream.operator, replace(stream.image, planes=stream.planes)
    spans: list[Range | None] = [each.get("value_range") for each in stream.arguments]
    if step.channels:
        return with_new_windows(step, result, spans)
    if operator.gives_8_bits:
        return result._as_8_bits(result.planes)
    if operator.result == "difference":
        return result._as_differences()
    if operator.result == "new":
        return result._without_units()._with_windows(spans)
    return result._with_windows(spans) if operator.span == "window" and any(spans) else result


def _shared_arguments(
    step: Step, image: Image, second_images: Mapping[str, Image]
) -> dict[str, Any]:
    """Return the arguments that are the same for all channels: the colour axis and the guide."""
    arguments: dict[str, Any] = {"channel_axis": image.channel_axis}
    if step.is_3d:
        image._volume_axis(or_time=step.operator.counts_pixels)
    if guide := second_images.get("guide"):
        arguments["guide"] = value_planes(guide.pixels, guide.channel_axis)[..., np.newaxis]
        first = changed_channels(step, image)[:1]
        real = step.for_channels(first, image.channel_count).options.get("guide_range")
        arguments["guide_range"] = real and in_pixels(step, real, guide)
    return arguments


def _range_in_pixels(step: Step, image: Image) -> dict[str, Range]:
    """Return the argument `value_range` in stored values, or an empty dict if there is none."""
    if real := step.options.get("value_range"):
        return {"value_range": in_pixels(step, real, image)}
    if step.operator.span == "extremes" and image.dtype in (np.uint8, np.bool_):
        return {"value_range": image.intensity.limits or (0, 255)}
    return {}


def _mask_for(step: Step, image: Image, second_images: Mapping[str, Image]) -> Image | None:
    """Check the mask's shape, and return it with its axes in the image's order.

    The mask of a reconstruction holds values, so it is also converted to the image's scale.
    """
    if (mask := second_images.get("mask")) is None:
        return None
    counts = step.operator.counts_pixels
    compared = 2 if counts else 3  # a mask of the pixels to count has no colour
    fits = mask.plane_shape[:compared] == image.plane_shape[:compared]
    if not fits or mask.plane_count not in (1, image.plane_count):
        raise InputError(
            f"The mask has shape {mask.shape}, and must have the image's, {image.shape}, "
            "or that of one of its planes."
        )
    mask = mask._in_order_of(image)
    # Unless both have units, equal stored values are taken to mean the same.
    if counts or not (_has_units(mask) and _has_units(image)):
        return mask
    moved = values.on_scale_of(mask, image)
    if "f" not in (moved.dtype.kind, image.dtype.kind):
        return moved
    # One of them had a rescale for each slice, and so has become floats.
    return replace(
        moved,
        dtype=image.dtype,
        planes=lambda: (round_and_clip(plane, image.dtype) for plane in moved.planes()),
    )


def _has_units(image: Image) -> bool:
    """Tell whether an image's values have real units.

    DICOM's values do even under a slope of 1 and an intercept of 0.
    """
    is_dicom = image.format == "dicom" and image.intensity.meaning != "arbitrary"
    return is_dicom or image.rescale is not None
