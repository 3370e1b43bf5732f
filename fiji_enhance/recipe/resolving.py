"""Replace a step's rules, such as ``auto`` and ``window``, by numbers for one image.

A range that is left open means the image's extremes for a histogram method, and its window for a
method that gives 8 bits. ``window`` means each channel's own window, and ``auto`` its own noise,
limit or edge. The numbers are in real units. They are what is applied, measured and recorded.

If an image is only a part of a stack, the numbers come from the statistics of the whole stack,
which can be gathered part by part.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from typing import TypeVar

import numpy as np

from fiji_enhance._runtime.messages import note
from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.color import BRIGHTNESSES
from fiji_enhance.arrays.levels import note_fractions
from fiji_enhance.image import Image, Range, values
from fiji_enhance.image.values import Extremes
from fiji_enhance.operators.noise import (
    AMOUNTS,
    SHARES_OF_WINDOW,
    PlaneStatistics,
    automatic_amount,
    automatic_radius,
    plane_statistics_of,
    three_digits,
)
from fiji_enhance.parameters.kinds import OWN_WINDOW, Amount, PerChannel
from fiji_enhance.recipe.channels import changed_channels, only_channels
from fiji_enhance.recipe.step import Step

T = TypeVar("T")
_NO_WINDOW = "it has no window for {}, so its whole range of values is used"


@dataclass(frozen=True)
class StackStatistics:
    """The statistics of a whole stack, for resolving a step on an image that is a part of it."""

    extremes: Extremes | None = None
    plane_statistics: list[list[PlaneStatistics]] | None = None
    """The statistics of the stack's planes, in one list for each channel of that image."""

    def of_channels(self, indices: Sequence[int]) -> "StackStatistics":
        """Return the statistics for an image that holds only these of the channels."""
        ends, by_plane = self.extremes, self.plane_statistics
        return StackStatistics(
            ends and Extremes(ends.whole, [ends.by_channel[index] for index in indices]),
            by_plane and [by_plane[index] for index in indices],
        )


@dataclass(frozen=True)
class PartialStatistics:
    """The statistics that a step's rules need, from some planes of a stack."""

    ends: Mapping[int, list[float]]
    """The least and the largest values that were found, by channel of the stack."""
    plane_statistics: Mapping[int, list[PlaneStatistics]]
    """The noise and the range of each plane, by channel of the stack."""

    @classmethod
    def of(cls, step: Step, image: Image, channels: Sequence[int]) -> "PartialStatistics":
        """Measure a part of a stack. `channels` gives the stack's index of each of its channels.

        Channels that the step leaves alone do not count.
        """
        if image.channel_axis is None:
            changed = [at for at, channel in enumerate(channels) if step.changes_channel(channel)]
            if not changed:
                return cls({}, {})
            image, channels = only_channels(image, changed), [channels[at] for at in changed]
        if reads_plane_statistics(step):
            return cls(
                {}, _gathered(zip(channels, plane_statistics_by_channel(step, image), strict=True))
            )
        return cls(_gathered(zip(channels, values.ends_by_channel(image), strict=True)), {})

    def together_with(self, other: "PartialStatistics") -> "PartialStatistics":
        """Return the statistics of these planes and those of `other`."""
        ends = _gathered([*self.ends.items(), *other.ends.items()])
        return PartialStatistics(
            {channel: each and [min(each), max(each)] for channel, each in ends.items()},
            _gathered([*self.plane_statistics.items(), *other.plane_statistics.items()]),
        )

    def for_channels(self, channels: Sequence[int]) -> StackStatistics:
        """Return these statistics as the whole stack's, for an image that holds these channels."""
        every = [end for each in self.ends.values() for end in each]
        ends = [self.ends.get(channel, []) for channel in channels]
        return StackStatistics(
            Extremes.among(ends, every) if self.ends else None,
            [self.plane_statistics.get(channel, []) for channel in channels]
            if self.plane_statistics
            else None,
        )


def _gathered(lists: Iterable[tuple[int, list[T]]]) -> dict[int, list[T]]:
    """Concatenate the lists that belong to the same channel, and return them by channel."""
    by_channel: dict[int, list[T]] = {}
    for channel, items in lists:
        by_channel.setdefault(channel, []).extend(items)
    return by_channel


def reads_plane_statistics(step: Step) -> bool:
    """Tell whether a step's rules read `PlaneStatistics`. Those of other steps read extremes."""
    return any(name in step.operator.options for name in AMOUNTS)


def in_numbers(
    step: Step,
    image: Image,
    second_images: Mapping[str, Image],
    whole: StackStatistics | None = None,
) -> Step:
    """Return the step with numbers, in real units, in place of its rules.

    The image is read only if a rule needs statistics that `whole` does not have.
    """
    step = step.for_channels(list(range(image.channel_count)), image.channel_count)
    changed = changed_channels(step, image)
    image, whole = only_channels(image, changed), (whole or StackStatistics()).of_channels(changed)
    options = step.operator.options
    found: dict[str, object] = {}
    if "value_range" in options:
        # Reading the extremes costs a pass over the image, which most rules do not need.
        read_extremes = cache(lambda: whole.extremes or Extremes.of(image))
        found["value_range"] = _range_for(step, "value_range", image, read_extremes)
    if "guide_range" in options:
        guide = second_images["guide"]
        found["guide_range"] = _range_for(step, "guide_range", guide, lambda: Extremes.of(guide))
    read_statistics = cache(
        lambda: whole.plane_statistics or plane_statistics_by_channel(step, image)
    )
    for name in AMOUNTS:
        if step.value_of(name) == "auto":
            found[name] = _real_amounts(automatic_amounts(name, image, read_statistics), image)
    if step.value_of("radius") == "auto":
        found["radius"] = automatic_radius(image.plane_shape[:2])
    if step.is_3d and "spacing" in options:
        found["spacing"] = step.options.get("spacing") or image.spacing
    return step.with_options(**found).without_defaults()


def steps_needing_statistics(steps: tuple[Step, ...], has_window: bool) -> list[int]:
    """Return the indices of the steps whose rules must read the whole image.

    `has_window` says whether every channel of the first step's input has a window.
    """
    needing = []
    for index, step in enumerate(steps):
        options, span = step.options, step.operator.span
        given = options.get("value_range")
        takes_extremes = given is None and span == "extremes"
        falls_back = (span and _wants_window(step, given)) or step.has_auto(SHARES_OF_WINDOW)
        if takes_extremes or step.has_auto(["noise"]) or (falls_back and not has_window):
            needing.append(index)
        if step.operator.result != "same":
            has_window = step.operator.result != "difference" and (has_window or step.changes_units)
    return needing


def takes_window(step: Step) -> bool:
    """Tell whether a step's result can depend on the window in which the image is displayed."""
    has_rule = OWN_WINDOW in step.options.values() or step.has_auto(SHARES_OF_WINDOW)
    return has_rule or step.operator.span == "window"


def plane_statistics_by_channel(step: Step, image: Image) -> list[list[PlaneStatistics]]:
    """Measure each plane without its hidden pixels, and return one list for each channel."""
    found: list[list[PlaneStatistics]] = [[] for _ in range(image.channel_count)]
    color = "channels" if step.channels else step.options.get("color", "value")
    for index, plane in enumerate(image.planes()):
        if (hidden := values.hidden_mask(plane, image)) is not None:
            plane = np.ma.MaskedArray(plane, hidden)
        found[image._channel_of(index)] += plane_statistics_of(
            Stack.of(plane, image.channel_axis), color
        )
    return found


def automatic_amounts(
    name: str, image: Image, read_statistics: Callable[[], list[list[PlaneStatistics]]]
) -> list[float | None]:
    """Return what "auto" stands for in one of the `AMOUNTS` for each channel, in stored values."""

    def of_channel(channel: int, window: Range | None) -> float | None:
        return automatic_amount(name, image.dtype, window, lambda: read_statistics()[channel])

    return list(starmap(of_channel, enumerate(image.shown_windows)))


def amounts_in_pixels(step: Step, image: Image) -> dict[str, float]:
    """Convert the `AMOUNTS` of a resolved step from real units to stored values."""
    known, slope = step.operator.options, _real_size_of_a_level(image)
    amounts = {k: v for k, v in step.options.items() if isinstance(known[k].kind, Amount)}
    return {name: real / slope for name, real in amounts.items() if real is not None}


def in_pixels(step: Step, real: Range, image: Image) -> Range:
    """Convert one of a step's ranges to stored values. A top-hat's is a range of differences."""
    return values.nearest_pixel_range(real, _scale_of(step, image))


def _real_amounts(by_channel: Sequence[float | None], image: Image) -> object:
    """Convert each channel's amount to real units, and round it to three digits."""
    slope = _real_size_of_a_level(image)
    return PerChannel.of([each and three_digits(each * slope) for each in by_channel])


def _real_size_of_a_level(image: Image) -> float:
    return abs(image.rescale[1]) if image.rescale else 1


def _wants_window(step: Step, given: object) -> bool:
    return given == OWN_WINDOW or (given is None and step.operator.span == "window")


def _scale_of(step: Step, image: Image) -> Image:
    """Return the image with the rescale in which the step's ranges are given."""
    return image._as_differences() if step.operator.result == "difference" else image


def _range_for(step: Step, option: str, image: Image, extremes: Callable[[], Extremes]) -> object:
    """Return the range in real units that an option stands for, or None if it stays open.

    Channels whose ranges differ give a `PerChannel`.
    """
    given = step.options.get(option)
    if given is not None and given != OWN_WINDOW:
        return given
    has_8_bits = image.dtype in (np.uint8, np.bool_)
    keeps_8_bits = step.operator.gives_8_bits and (given is None or step.operator.counts_pixels)
    if keeps_8_bits and image.dtype == np.uint8:
        return None
    if _wants_window(step, given):
        ranges = _windows(step, option, image, extremes)
    elif step.operator.span == "extremes" and not has_8_bits:
        ranges = [_countable(step, image, extremes().whole)]
        note_fractions(image.dtype, ranges[0], "value_range=0,1")
    else:
        return None
    scale = _scale_of(step, image)
    return PerChannel.of([each and values.shortest_real_range(each, scale) for each in ranges])


def _windows(
    step: Step, option: str, image: Image, extremes: Callable[[], Extremes]
) -> list[Range | None]:
    """Return each channel's window in stored values.

    Where one is missing, the extremes stand in for it if the method needs a range, and else None.
    """
    was_asked_for = step.options.get(option) == OWN_WINDOW
    # Unless it is asked to, a guided method takes no window that a file only implies.
    takes_implied = was_asked_for or not step.operator.counts_pixels
    windows = image.shown_windows if takes_implied else image.windows
    # A guide counts as a whole, whatever its channels.
    windows = windows if option == "value_range" else windows[:1]
    if step.operator.result == "difference":
        windows = [each and (0, each[1] - each[0]) for each in windows]
    if all(windows) or (image.dtype == np.uint8 and step.operator.result != "difference"):
        return windows  # without one, 8 bits are shown from 0 to 255
    if was_asked_for or not step.operator.gives_8_bits:
        note([_NO_WINDOW.format(option)])
    if not step.operator.counts_pixels and not step.operator.gives_8_bits:
        return windows  # then nothing is clipped
    if not was_asked_for or option != "value_range":
        return [window or extremes().whole for window in windows]
    pairs = zip(windows, extremes().by_channel, strict=True)
    return [window or _countable(step, image, own) for window, own in pairs]


def _countable(step: Step, image: Image, ends: Range | None) -> Range | None:
    """Return the part of a range that a histogram can count.

    The brightness of a colour has no values below 0, though its channels may.
    """
    is_brightness = image.channel_axis and step.options.get("color", "value") in BRIGHTNESSES
    if ends and is_brightness and not step.operator.gives_8_bits and ends[0] < 0 < ends[1]:
        return 0, ends[1]
    return ends
