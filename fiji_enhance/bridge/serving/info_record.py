"""Read and extend the history that Fiji keeps in an image's info.

InfoRecord.java is the Java side.
"""

from collections.abc import Sequence
from dataclasses import replace

from fiji_enhance.bridge.serving import imagej_pixels
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.image.history import History, remark
from fiji_enhance.io.inversion import has_new_units
from fiji_enhance.parameters.kinds import PerChannel
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.step import join_channels

_ONLY = "only "
# No calibration, the identity, or only the shift by which ImageJ stores signed 16-bit pixels.
_UNCALIBRATED = ((), (0, 1), (-32768, 1))


def history_in(request: Message) -> History:
    """Return the history of the request's image."""
    return History.found_in("\n".join(request.texts("record")))


def add_applied(reply: Message, steps: tuple[Step, ...], request: Message) -> Message:
    """Add the steps to `reply`, with the numbers applied to each channel, and return the reply.

    The plugin sends them back when it asks for the new `record`.
    """
    channels = imagej_pixels.channels_sent(request)
    for channel in dict.fromkeys(channels):
        own = (step.for_channels([channels.index(channel)], len(channels)) for step in steps)
        reply.add("applied.channel", channel).add("applied.recipe", Recipe._from_steps(own))
    return reply


def record(recipe: Recipe, request: Message) -> Message:
    """Return a reply with the image's record, extended by a run of `recipe`."""
    history = history_in(request)
    part = _ONLY + request.text("part") if "part" in request else None
    last = history.done[-1] if history.done else ""
    if last.startswith(f"[{_ONLY}") and (part is None or last != remark(part)):
        # The last run changed only a part of the image, and this run covers other pixels. They may
        # never have had the earlier steps, so the chosen recipe starts afresh.
        history = replace(history, chosen=())
    by_channel = [
        Recipe(text) for text in request.pairs("applied.channel", "applied.recipe").values()
    ]
    applied = [
        join_channels(list(each)) for each in zip(*(r.steps for r in by_channel), strict=True)
    ]
    done = _as_continuation(applied, history.steps, request)
    chosen = _as_continuation(recipe.steps, history.chosen, request)
    for numbers, rules in zip(done, chosen, strict=True):
        history = history.with_step(str(numbers.without_defaults()), str(rules.without_defaults()))
    for name in recipe._second_images:
        if f"{name}.title" in request:
            history = history.with_remark(f"{name} {request.text(f'{name}.title')}")
    return Message().add("record", (history.with_remark(part) if part else history).record())


def _as_continuation(steps: Sequence[Step], earlier: Sequence[str], request: Message) -> list[Step]:
    """Return the steps with the ranges that they need when they follow `earlier` in one recipe.

    After a step that gives new values, a recipe counts those up from black. Under an inverting LUT
    and without a calibration, Fiji counts them down.
    """
    is_uncalibrated = request.numbers("image.calibration") in _UNCALIBRATED
    mirrors = imagej_pixels.is_inverted(request) and is_uncalibrated and has_new_units(earlier)
    continued = []
    for step in steps:
        # Such a step's range is one of differences, which mirroring does not change.
        mirrors = mirrors and step.operator.result != "difference"
        if mirrors:
            continued.append(_with_mirrored_range(step, imagej_pixels.black_of(request)))
        else:
            continued.append(step)
        mirrors = mirrors and step.operator.result == "same"
    return continued


def _with_mirrored_range(step: Step, black: float) -> Step:
    """Return the step with each end v of its ``value_range`` replaced by ``black - v``."""

    def mirror(ends: object) -> object:
        if isinstance(ends, PerChannel):
            return PerChannel(map(mirror, ends))
        return (black - ends[1], black - ends[0]) if isinstance(ends, tuple) else ends

    given = step.options.get("value_range")
    return step if given is None else step.with_options(value_range=mirror(given))
