"""The history that Fiji keeps in an image's info. The twin of InfoRecord.java."""

from dataclasses import replace

from fiji_enhance.bridge.serving import imagej_pixels
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.image.history import History, remark
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.step import joined

_ONLY = "only "


def history_in(request: Message) -> History:
    return History.found_in("\n".join(request.texts("record")))


def add_applied(reply: Message, steps: tuple[Step, ...], request: Message) -> Message:
    """For each channel, the numbers that were applied. The plugin returns them with `record`."""
    channels = imagej_pixels.channels_sent(request)
    for channel in dict.fromkeys(channels):
        own = (step.for_channels([channels.index(channel)], len(channels)) for step in steps)
        reply.add("applied.channel", channel).add("applied.recipe", Recipe.from_steps(own))
    return reply


def record(recipe: Recipe, request: Message) -> Message:
    """The image's record after a run of `recipe`."""
    history = history_in(request)
    part = _ONLY + request.text("part") if "part" in request else None
    last = history.done[-1] if history.done else ""
    if last.startswith(f"[{_ONLY}") and (part is None or last != remark(part)):
        # These pixels may never have met the earlier steps, so those are no part of this choice.
        history = replace(history, chosen=())
    by_channel = [
        Recipe(text) for text in request.pairs("applied.channel", "applied.recipe").values()
    ]
    for index, chosen in enumerate(recipe.steps):
        done = joined([each.steps[index] for each in by_channel]).without_defaults()
        history = history.with_step(str(done), str(chosen.without_defaults()))
    for name in recipe.second_images:
        if f"{name}.title" in request:
            history = history.with_remark(f"{name} {request.text(f'{name}.title')}")
    return Message().add("record", (history.with_remark(part) if part else history).record())
