"""A command's dialog and its help, as the plugin builds them.

A plugin of protocol 1 reads a field's kind, label, default, choice and columns, and no more.
"""

import html
from collections.abc import Mapping, Sequence

from fiji_enhance.bridge.serving import wording
from fiji_enhance.bridge.serving.command import NO_IMAGE, Command
from fiji_enhance.bridge.serving.imagej_pixels import read_image
from fiji_enhance.bridge.serving.palettes import limits_under
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.parameters import Parameter
from fiji_enhance.parameters.kinds import (
    Choice,
    Flag,
    Interval,
    Pixels,
    Place,
    Reference,
    Region,
    Text,
)

Details = Mapping[str, Sequence[object]]
_ONLY_IN_MACROS = ("backend", "spacing")
_NOT_REMEMBERED = ("stack", "volume", "overwrite")


def image_for(request: Message) -> Image | None:
    """The plane on the screen, which a plugin of protocol 1 does not send."""
    if "image.type" not in request:
        raise InputError("There is no image. Open one first.")
    limits_under(request, "image")
    return read_image(request, "image") if "image.plane" in request else None


def describe(command: Command, request: Message) -> Message:
    """Without what makes no difference to this image."""
    imageless = bool(command.facts.get("imageless"))
    image = None if imageless else image_for(request)
    planes, slices, frames = (
        int(max(request.numbers(key), default=1)) for key in ("planes", "slices", "frames")
    )
    counts = bool(command.facts.get("over_time"))
    over_time = counts and slices == 1 < frames
    applies = {
        "color": request.texts("image.type") == ["24"],
        "stack": planes > 1,
        "volume": slices > 1 or over_time,
        "new": command.facts["output"] == "filter" and request.is_at_least(2),
        **dict.fromkeys(_ONLY_IN_MACROS, False),
    }
    form = Message().add("name", command.title).add("imageless", imageless)
    form.add("summary", wording.PLAIN.get(command.name, ("", command.summary))[1])
    form.add("help", _help(command)).add("auto", command.facts.get("auto", False))
    form.add("preview", command.facts["output"] != "report")
    shown = [parameter for key, parameter in command.parameters.items() if applies.get(key, True)]
    own_details = command.details(image)
    for parameter in sorted(shown, key=lambda each: isinstance(each.kind, Flag)):
        key, is_flag = parameter.name, isinstance(parameter.kind, Flag)
        look = wording.look_of(
            key, command.name, "folder" * imageless, "scales" * ("scales" in command.parameters)
        )
        label = look.label.format(planes=planes)
        if key == "volume" and counts:
            label = f"Count all {'time points' if over_time else 'slices'} together"
        details = {
            "label": [label if is_flag else f"{label}:"], "help": [parameter.kind.help],
            "unit": [look.unit], "slider": look.slider or (), "steps": [look.steps],
            "rare": [look.rare],
            # What belongs to one image would surprise on the next.
            "forgets": [isinstance(parameter.kind, Pixels | Interval) or key in _NOT_REMEMBERED],
            **_input_for(parameter, request), **own_details.get(key, {}),
        }  # fmt: skip
        form.add("key", key)
        for detail, values in details.items():
            form.add_all(f"{key}.{detail}", values)
        if isinstance(parameter.kind, Interval) and "initial" in own_details.get(key, {}):
            form.add("follows_window", key)
        if command.citation and not is_flag and not isinstance(parameter.kind, Pixels):
            form.add("reset.key", key)
    return form.add("reset", "Paper's values") if "reset.key" in form else form


def _input_for(parameter: Parameter, request: Message) -> Details:
    kind = parameter.kind
    if isinstance(kind, Pixels):
        return _images_for(parameter, request)
    if isinstance(kind, Region):
        return {"kind": ["roi"]}
    default = [
        ""
        if parameter.required or (parameter.default is None and isinstance(kind, Text))
        else parameter.format(parameter.default)
    ]
    both = {"default": default, "initial": default}
    if isinstance(kind, Flag):
        return {"kind": ["flag"], **both}
    if isinstance(kind, Choice):
        # In a volume, 8 and 4 stand for 26 and 6.
        options = kind.options[:2] if parameter.name == "connectivity" else kind.options
        words = [wording.CHOICES.get(str(option), option) for option in options]
        return {"kind": ["choice"], "choice": options, "offer": options, "words": words, **both}
    path = [kind.what] if isinstance(kind, Place) else []
    return {
        "kind": ["text"],
        "columns": [40 if isinstance(kind, Text) else 10],
        "path": path,
        **both,
    }


def _images_for(parameter: Parameter, request: Message) -> Details:
    """Those that fit come first, and of those the newest that this one's title starts like."""
    title, is_reference = request.text("image.title"), isinstance(parameter.kind, Reference)
    others = zip(
        *(request.texts(f"other{key}")[::-1] for key in ("", ".fits", ".bits")), strict=True
    )
    same_type = request.text("image.type").lstrip("-")
    fitting, rest = list[str](), list[str]()
    for other, fits, bits in others:
        suits = is_reference or (fits == "true" and (bits == same_type or not parameter.required))
        (fitting if suits else rest).append(other)
    fitting.sort(
        key=lambda other: title.startswith(other.rpartition(".")[0] or other) == is_reference
    )
    none = [] if parameter.required else [NO_IMAGE]
    offer = [*none, *fitting] if is_reference else [*fitting, *none]
    offer += [*rest, title]
    return {
        "kind": ["image"], "choice": none, "default": [NO_IMAGE] * is_reference,
        "offer": offer, "words": offer, "initial": offer[:1],
    }  # fmt: skip


def _help(command: Command) -> str:
    rows = "".join(
        f"<tr><td valign=top><b>{key}</b></td><td>{html.escape(parameter.kind.help)} "
        f"<i>({html.escape(parameter.kind.allowed)})</i></td></tr>"
        for key, parameter in command.parameters.items()
    )
    return (
        f"<html><body width=520><h3>{html.escape(command.title)}</h3>{html.escape(command.summary)}"
        f"<p>Options, under their macro keys:<table>{rows}</table>"
        f"<p><small>{html.escape(command.citation)}</small>"
    )
