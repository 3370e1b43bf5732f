"""Apply a recipe to the planes of one request, which may be only a part of what the user chose.

Some steps need statistics of the whole stack, such as its extremes. These are gathered first, from
one group of planes after another. The plugin sends the last reply back with each later request, and
does not read it. The protocol calls this a "survey".
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fiji_enhance._runtime.messages import collected_notes
from fiji_enhance.bridge.serving import imagej_pixels
from fiji_enhance.bridge.serving.protocol import Message, ProtocolError
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.operators.noise import PlaneStatistics
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.application import Applied, Context
from fiji_enhance.recipe.channels import AMBIGUOUS
from fiji_enhance.recipe.resolving import (
    PartialStatistics,
    reads_plane_statistics,
    steps_needing_statistics,
)

# Both spellings are the protocol's. The suffix marks the numbers of `PlaneStatistics`.
STATISTICS_KEY, _PLANE_STATISTICS_SUFFIX = "extremes", ".textures"


def apply(recipe: Recipe, image: Image, request: Message) -> Applied:
    """Apply a recipe to `image`, with the request's second images, selection and statistics.

    Returns
    -------
    Applied
        The result, whose planes are computed on demand, and the steps with the numbers they use.
    """
    return for_sent_channels(recipe, request)._apply(image, context_for(recipe, image, request))


def for_sent_channels(recipe: Recipe, request: Message) -> Recipe:
    """Return the recipe with its per-channel values cut down to the channels that were sent."""
    channels, count = imagej_pixels.channels_sent(request), imagej_pixels.channel_count(request)
    if any(step.channels for step in recipe.steps):
        if not request.is_at_least(5):  # it would send only the channel on the screen
            raise ProtocolError("This plugin has no option 'channels'.")
        if count > 1 and request.text("image.type") == "24":
            raise InputError(AMBIGUOUS)
    return Recipe._from_steps(step.for_channels(channels, count) for step in recipe.steps)


def context_for(recipe: Recipe, image: Image, request: Message) -> Context:
    """Return the second images, the selection and the stack's statistics that a request holds."""
    second_images = {}
    for name, is_required in recipe._second_images.items():
        if imagej_pixels.has_planes(request, name):
            # A mask that only chooses pixels does so by its values, whatever LUT shows them.
            chooses = name == "mask" and not is_required
            read = imagej_pixels.read_stored if chooses else imagej_pixels.read_image
            second_images[name] = read(request, name, by_channel=False)
        elif is_required:
            raise InputError(f"{recipe} needs a {name}: add {name}=[title].")
    sent = imagej_pixels.channels_sent(request)
    statistics = {
        index: _statistics_in(request, index).for_channels(sent)
        for index in range(len(recipe.steps))
    }
    return Context(second_images, imagej_pixels.read_selection(request, image), statistics)


def starting_point(recipe: Recipe, image: Image, request: Message) -> Image:
    """Return the unenhanced image that a result is compared with or pasted into.

    That is `image` itself, or its conversion to 8 bits if the recipe gives 8 bits.
    """
    if not recipe._gives_8_bits or image.dtype == np.uint8:
        return image
    window = {"value_range": recipe.steps[0].options.get("value_range")}
    with collected_notes():  # dropped, as the recipe itself gives the same notes
        return apply(Recipe._from_steps([Step("to_8_bits", window)]), image, request).image


def plan_statistics(recipe: Recipe, request: Message) -> Message:
    """Return a reply that lists the steps which need statistics of the whole stack.

    The reply also names what those depend on, so the plugin can reuse the statistics for as long as
    this reply and the pixels stay the same.
    """
    windows = imagej_pixels.channel_windows(request, "image")
    steps = steps_needing_statistics(recipe.steps, has_window=all(windows))
    reply = Message().add_all("surveyed_step", steps)
    reply.add_all("of", (_kind_of_statistics(recipe.steps[index]) for index in steps))
    if steps and steps[-1] > 0:
        reply.add("after", Recipe._from_steps(recipe.steps[: steps[-1]]), windows)
    return reply


def gather_statistics(recipe: Recipe, request: Message) -> Message:
    """Return the statistics gathered so far, extended for one step by the request's planes.

    The planes are measured as that step gets them, after the steps before it.
    """
    index = int(max(request.numbers("surveyed_step"), default=0))
    image = imagej_pixels.read_image(request, "image")
    if index > 0:
        with collected_notes():  # dropped, as the run itself gives them
            image = apply(Recipe._from_steps(recipe.steps[:index]), image, request).image
    found = PartialStatistics.of(recipe.steps[index], image, imagej_pixels.channels_sent(request))
    found = _statistics_in(request, index).together_with(found)
    reply = Message()
    reply.fields = {
        key: each for key, each in request.fields.items() if key.startswith(STATISTICS_KEY)
    }
    numbers = {_key(index, channel): ends for channel, ends in found.ends.items()}
    for channel, by_plane in found.plane_statistics.items():
        numbers[_key(index, channel) + _PLANE_STATISTICS_SUFFIX] = [*itertools.chain(*by_plane)]
    for key, each in numbers.items():
        reply.fields.pop(key, None)
        reply.add_all(key, each)
    return reply


def within(selection: np.ndarray | None, before: Image, after: Image) -> Image:
    """Return an image with the pixels of `after` in the selection, and of `before` outside it."""
    if selection is None:
        return after

    def planes() -> Iterator[np.ndarray]:
        for old, new in zip(before.planes(), after.planes(), strict=True):
            plane = new.copy()
            plane[~selection] = old[~selection]
            yield plane

    return replace(after, planes=planes)


def _key(step: int, channel: int) -> str:
    """Return the protocol's key for the statistics of one step and channel."""
    return STATISTICS_KEY if step == channel == 0 else f"{STATISTICS_KEY}.{step}.{channel}"


def _kind_of_statistics(step: Step) -> str:
    """Return a text that is the same for any two steps that need the same statistics."""
    kind = f"textures of {step.options.get('color')}" if reads_plane_statistics(step) else "ends"
    return f"{kind} in channels {step.channels}" if step.channels else kind


def _statistics_in(request: Message, step: int) -> PartialStatistics:
    """Return the statistics for one step that the request carries from earlier replies."""
    ends, plane_statistics = {}, {}
    for channel in range(imagej_pixels.channel_count(request)):
        if numbers := request.numbers(_key(step, channel)):
            ends[channel] = list(numbers)
        if numbers := request.numbers(_key(step, channel) + _PLANE_STATISTICS_SUFFIX):
            plane_statistics[channel] = [
                PlaneStatistics(*numbers[at : at + 3]) for at in range(0, len(numbers), 3)
            ]
    return PartialStatistics(ends, plane_statistics)
