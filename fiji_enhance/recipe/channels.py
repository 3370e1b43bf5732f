"""Limit a step to some channels of an image, and leave the others as they are.

An image has one pixel type and one calibration, so such a step changes neither. The channels of a
colour image are red, green and blue.
"""

from collections.abc import Sequence
from dataclasses import replace

from fiji_enhance._runtime.messages import note
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range, values
from fiji_enhance.recipe.step import Step

AMBIGUOUS = "channels is ambiguous here, as each channel has colours. Split the channels first."
_COLORS = 3
_NO_MEASUREMENTS = (
    "with only some channels processed, the calibration stays for the rest. The new pixels are on "
    "another scale, and their calibrated values mean nothing"
)


def checked_for(step: Step, image: Image) -> Step:
    """Return the step as it applies to `image`, or raise if it cannot keep to its channels."""
    if step.channels is None:
        return step
    operator, is_color = step.operator, image.channel_axis is not None
    count = _COLORS if is_color else image.channel_count
    if is_color and image.channel_count > 1:
        raise InputError(AMBIGUOUS)
    if step.channels[-1] > count:
        raise InputError(f"channels names {step.channels[-1]}, and the image has {count}.")
    if operator.gives_8_bits and image.dtype != "uint8":
        raise InputError(
            f"{operator.command_name} gives 8 bits, and all channels must have one type. Leave "
            "out channels, or put a step to-8-bits for all of them first."
        )
    if operator.result == "difference" and _has_offset(image) and not values.can_hold(image, 0):
        raise InputError(
            "The result is a difference, and this image's calibration has no value 0, so it cannot "
            "replace only some channels. Leave out channels, or split them."
        )
    if not is_color or "color" not in operator.options:
        return step
    if step.value_of("color") not in ("value", "channels"):
        raise InputError(
            f"channels treats red, green and blue alone, and color={step.value_of('color')} "
            "mixes them. Leave out one of the two."
        )
    return step.with_options(color="channels")


def changed_channels(step: Step, image: Image) -> list[int]:
    """Return the indices along C of the channels that the step changes."""
    every = range(image.channel_count)
    return list(every if image.channel_axis else filter(step.changes_channel, every))


def only_channels(image: Image, indices: Sequence[int]) -> Image:
    """Return an image of the channels with these ascending indices, each with its window."""
    if len(indices) == image.channel_count:
        return image
    shape = list(image.shape)
    shape[image.axes.index("C")] = len(indices)
    part = replace(
        image,
        shape=tuple(shape),
        planes=lambda: (
            plane
            for place, plane in enumerate(image.planes())
            if image._channel_of(place) in indices
        ),
    )._with_windows([image.windows[index] for index in indices])
    implied = image.intensity.implied_windows
    return part._with_intensity(implied_windows=implied and tuple(implied[i] for i in indices))


def zero_of_differences(image: Image) -> float:
    """Return the stored value from which a channel's differences count, beside the others.

    They keep their real values, unless an inverting LUT would then show them dark.
    """
    return values.pixel_range((0, 1), image.rescale)[0] if _has_offset(image) else 0


def with_new_windows(step: Step, result: Image, spans: Sequence[Range | None]) -> Image:
    """Return `result` with the ranges that the step has filled as the windows of its channels."""
    operator = step.operator
    if operator.result == "new" and result.rescale and result.rescale[1] > 0:
        note([_NO_MEASUREMENTS])
    if result.channel_axis or (operator.result == "same" and operator.span != "window"):
        return result
    windows = result.windows
    for index in changed_channels(step, result):
        if operator.gives_8_bits:
            windows[index] = (0, 255)
        elif operator.result == "difference":
            windows[index] = None
        else:
            windows[index] = spans[index] or windows[index]
    return result._with_windows(windows)


def _has_offset(image: Image) -> bool:
    """Tell whether the real values rise with the stored ones, but are not 0 where those are."""
    return image.rescale is not None and image.rescale[0] != 0 and image.rescale[1] > 0
