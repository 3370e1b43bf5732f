"""A command's dialog and its help, as the plugin builds them."""

import html
from collections.abc import Sequence

from fiji_enhance.bridge.serving.command import NO_IMAGE, Command
from fiji_enhance.bridge.serving.palettes import limits_under
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.parameters import Parameter
from fiji_enhance.parameters.kinds import Choice, Flag, Pixels, Reference, Region, Text

_ONLY_IN_MACROS = ("backend", "spacing")
_LABELS = {"volume": "3-D volume", "stack": "Process all {planes} images", "color": "Colour"}


def describe(command: Command, request: Message) -> Message:
    """Without what makes no difference to this image."""
    limits_under(request, "image")
    planes, slices = int(request.text("planes")), int(request.text("slices"))
    counts = bool(command.facts.get("over_time"))
    over_time = counts and slices == 1 and max(request.numbers("frames"), default=1) > 1
    labels = dict(_LABELS)
    if counts:
        labels["volume"] = f"Count all {'time points' if over_time else 'slices'} together"
    applies = {
        "color": request.text("image.type") == "24",
        "stack": planes > 1,
        "volume": slices > 1 or over_time,
        **dict.fromkeys(_ONLY_IN_MACROS, False),
    }
    form = Message().add("name", command.title).add("summary", command.summary)
    form.add("help", _help(command)).add("auto", command.facts.get("auto", False))
    form.add("preview", command.facts["output"] != "report")
    shown = [parameter for key, parameter in command.parameters.items() if applies.get(key, True)]
    for parameter in sorted(shown, key=lambda each: isinstance(each.kind, Flag)):
        key = parameter.name
        label = labels.get(key, key.replace("_", " ").capitalize()).format(planes=planes)
        form.add("key", key)
        form.add(f"{key}.label", label if isinstance(parameter.kind, Flag) else f"{label}:")
        for detail, values in _input_for(parameter).items():
            form.add_all(f"{key}.{detail}", values)
    return form


def _input_for(parameter: Parameter) -> dict[str, Sequence[object]]:
    kind = parameter.kind
    if isinstance(kind, Pixels):
        return {
            "kind": ["image"],
            "choice": [] if parameter.required else [NO_IMAGE],
            "default": [NO_IMAGE] if isinstance(kind, Reference) else [],
        }
    if isinstance(kind, Region):
        return {"kind": ["roi"]}
    default = [parameter.format(parameter.default)]
    if isinstance(kind, Flag):
        return {"kind": ["flag"], "default": default}
    if isinstance(kind, Choice):
        # In a volume, 8 and 4 stand for 26 and 6.
        options = kind.options[:2] if parameter.name == "connectivity" else kind.options
        return {"kind": ["choice"], "default": default, "choice": options}
    return {"kind": ["text"], "default": default, "columns": [40 if isinstance(kind, Text) else 10]}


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
