"""What every Fiji command has: parameters, which it checks, and a plan for the plugin."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.history import History
from fiji_enhance.parameters import Look, Parameter, macro_options
from fiji_enhance.parameters.kinds import Flag, Original, Pixels, Reference, Region, Text

STACK = Parameter(
    "stack",
    Flag("Process every plane, not only those on the screen."),
    False,
    Look("Process all {planes} images"),
)
NEW = Parameter(
    "new",
    Flag("Put the result into a new image, and leave this one."),
    False,
    Look("Put the result into a new image"),
)
NO_IMAGE = "(none)"
# For plugins of protocol 2, which leave Undo to ImageJ.
_NO_UNDO = "Undo cannot take back a change to several planes. A new image would keep the original."
FieldDetails = Mapping[str, Sequence[object]]
DetailsByKey = Mapping[str, FieldDetails]
Row = Mapping[str, str | float | None]


@dataclass(frozen=True)
class DialogContext:
    """What is known as a dialog opens."""

    image: Image | None = None
    """The planes on the screen."""
    channel_count: int = 1
    is_for_folder: bool = False
    history: History = field(default_factory=History)
    """Of the current image."""
    last_used: str = ""
    """The recipe that last ran on an image."""
    lacks_windows: bool = False
    """Whether an old plugin sends the window of only one of several channels."""


@dataclass(frozen=True)
class Command:
    """A second image is given by its title."""

    name: str
    label: str
    summary: str
    parameters: Mapping[str, Parameter]
    subject_key: str | None = None
    """A macro key that may name the image to work on, in place of the current one."""
    citation: str = ""
    sentence: str = ""
    """What its dialog says in place of the summary, in plainer words."""
    facts: Mapping[str, object] = field(default_factory=lambda: {"output": "report"})
    """How the plugin runs it: see docs/architecture.md."""

    @property
    def title(self) -> str:
        return self.label.removesuffix("...")

    def run(self, values: dict[str, Any], request: Message) -> Message:
        raise NotImplementedError

    def facts_for(self, values: Mapping[str, Any]) -> Mapping[str, object]:
        """Those that depend on the options too."""
        return {**self.facts, "volume": values.get("volume", False)}

    def details(self, context: DialogContext) -> DetailsByKey:
        """By key, what its field has beyond what the parameter says. See `forms`."""
        return {}

    def as_macro_texts(self, typed: Mapping[str, str]) -> dict[str, str | None]:
        """From a dialog, where a field may be empty."""
        texts: dict[str, str | None] = {}
        for key, text in typed.items():
            kind = self.parameters[key].kind if key in self.parameters else None
            if text.strip() or not isinstance(kind, Text):
                texts[key] = text
        return texts

    def values(self, texts: Mapping[str, str | None]) -> dict[str, Any]:
        """Check what was typed. What was left out gets its default."""
        keys = [*self.parameters, *filter(None, [self.subject_key])]
        values = {name: p.default for name, p in self.parameters.items() if not p.required}
        for key, text in texts.items():
            if key == "slice" and text is None:  # ImageJ's own filters record it
                continue
            if key not in keys:
                raise InputError(
                    f"{self.title} has no option {key!r}. Its options are {', '.join(keys)}."
                )
            parameter = self.parameters.get(key)
            if text is None and not (parameter and isinstance(parameter.kind, Flag)):
                raise InputError(f"{key} needs a value: write {key}=..., without spaces.")
            if parameter is None or isinstance(parameter.kind, Pixels):
                values[key] = None if text == NO_IMAGE else text
            else:
                values[key] = parameter.parse("true" if text is None else text)
        for name, parameter in self.parameters.items():
            if parameter.required and values.get(name) is None:
                what = "title" if isinstance(parameter.kind, Pixels) else "..."
                raise InputError(f"{self.title} needs {name}=[{what}]. {parameter.kind.help}")
        return values

    def prepare(self, texts: Mapping[str, str | None]) -> Message:
        """The plan that the plugin follows, with the options in the form that it records."""
        values = self.values(texts)
        written: dict[str, str | None] = {}
        for key, parameter in self.parameters.items():
            value = values[key]
            if key in texts and value is not None and value is not False:
                verbatim = isinstance(parameter.kind, Pixels)
                written[key] = (
                    None if value is True else value if verbatim else parameter.format(value)
                )
        # Never empty, or ImageJ would replay the recorded line with a dialog.
        options = macro_options.format_options(written) or "slice"
        plan = Message().add("options", options).add("name", self.title).add("label", self.label)
        plan.add("command", self.name)
        plan.add("macro_line", macro_options.macro_line(self.label, options))
        plan.add("script_line", macro_options.script_line(self.label, options))
        plan.add("stack", values.get("stack", False))
        plan.add("new", values.get("new", False)).add("if_no_undo", _NO_UNDO)
        for key, fact in self.facts_for(values).items():
            plan.add(key, fact)
        if self.subject_key and values.get(self.subject_key):
            plan.add("subject", values[self.subject_key])
        for key, parameter in self.parameters.items():
            if isinstance(parameter.kind, Pixels) and values[key] is not None:
                plan.add("role", key).add(f"{key}.title", values[key])
                plan.add("second_images", values[key])
                plan.add(f"{key}.whole", isinstance(parameter.kind, Reference))
                plan.add(f"{key}.is_original", isinstance(parameter.kind, Original))
            elif isinstance(parameter.kind, Region):
                plan.add("roi", key).add(f"{key}.name", values[key])
        return plan


def by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


def table_reply(rows: Iterable[Row]) -> Message:
    reply = Message()
    for row in rows:
        if "column" not in reply:
            reply.add_all("column", row)
        reply.add_all("cell", map(_cell, row.values()))
    return reply


def _cell(value: str | float | None) -> str:
    """Text after an apostrophe, or a number as Java reads it after a hash."""
    if isinstance(value, str):
        return "'" + " ".join(value.split())  # a tab or a line break would split the table
    if value is None or math.isnan(value):
        return "#NaN"
    return "#" + repr(float(value)).replace("inf", "Infinity")
