"""A recipe meets the planes of one request, which may be only a part of what the user chose.

What a step takes from a whole stack is gathered first, in a survey of all its batches. The plugin
returns the survey's last reply with each request, and does not read it.
"""

import numpy as np

from fiji_enhance.bridge.serving import imagej_pixels
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.values import Extremes, ends_by_channel
from fiji_enhance.notes import collected_notes
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.application import Applied, Context
from fiji_enhance.recipe.resolving import may_need_extremes

_SURVEYED = "extremes"


def apply(recipe: Recipe, image: Image, request: Message) -> Applied:
    return for_planes(recipe, request).apply(image, context_for(recipe, image, request))


def for_planes(recipe: Recipe, request: Message) -> Recipe:
    """With the values of those channels that were sent."""
    channels, count = imagej_pixels.channels_sent(request), imagej_pixels.channel_count(request)
    return Recipe.from_steps(step.for_channels(channels, count) for step in recipe.steps)


def context_for(recipe: Recipe, image: Image, request: Message) -> Context:
    second_images = {}
    for name, is_required in recipe.second_images.items():
        if f"{name}.plane" in request:
            second_images[name] = imagej_pixels.read_image(request, name, by_channel=False)
        elif is_required:
            raise InputError(f"{recipe} needs a {name}: add {name}=[title].")
    found = {index: _surveyed(request, index) for index in range(len(recipe.steps))}
    extremes = {index: each for index, each in found.items() if each is not None}
    return Context(second_images, imagej_pixels.read_selection(request, image), extremes)


def starting_point(recipe: Recipe, image: Image, request: Message) -> Image:
    """What the result may stand beside: the image or, if that is to be 8 bits, its picture."""
    if not recipe.gives_8_bits or image.dtype == np.uint8:
        return image
    window = {"value_range": recipe.steps[0].options.get("value_range")}
    with collected_notes():  # the recipe's own say the same
        return apply(Recipe.from_steps([Step("to_8_bits", window)]), image, request).image.loaded()


def plan_survey(recipe: Recipe, request: Message) -> Message:
    """The steps to survey. While this reply and the pixels stay the same, so does the survey."""
    windows = imagej_pixels.channel_windows(request, "image")
    steps = may_need_extremes(recipe.steps, has_window=all(windows))
    reply = Message().add_all("surveyed_step", steps)
    if steps and steps[-1] > 0:
        reply.add("after", Recipe.from_steps(recipe.steps[: steps[-1]]), windows)
    return reply


def survey(recipe: Recipe, request: Message) -> Message:
    """What was surveyed before, and the extremes of these planes as one step gets them."""
    index = int(max(request.numbers("surveyed_step"), default=0))
    image = imagej_pixels.read_image(request, "image")
    if index > 0:
        with collected_notes():  # they are said in the run
            image = apply(Recipe.from_steps(recipe.steps[:index]), image, request).image
    reply = Message()
    reply.fields = {key: each for key, each in request.fields.items() if key.startswith(_SURVEYED)}
    channels = imagej_pixels.channels_sent(request)
    for channel, ends in zip(channels, ends_by_channel(image), strict=True):
        key = _key(index, channel)
        if ends := [*ends, *reply.numbers(key)]:
            reply.fields.pop(key, None)
            reply.add(key, min(ends), max(ends))
    return reply


def within(selection: np.ndarray | None, before: Image, after: Image) -> Image:
    """`after` in the selection, and `before` around it."""
    if selection is None:
        return after
    pixels = after.pixels.copy()
    pixels[:, ~selection] = before.pixels[:, ~selection]
    return after.with_pixels(pixels)


def _key(step: int, channel: int) -> str:
    return _SURVEYED if step == channel == 0 else f"{_SURVEYED}.{step}.{channel}"


def _surveyed(request: Message, step: int) -> Extremes | None:
    count = imagej_pixels.channel_count(request)
    ends = [list(request.numbers(_key(step, channel))) for channel in range(count)]
    every = [end for each in ends for end in each]
    sent = [ends[channel] for channel in imagej_pixels.channels_sent(request)]
    return Extremes.among(sent, every) if every else None
