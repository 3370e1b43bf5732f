"""What every Fiji command has: parameters, from which its dialog and its macro options follow."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fiji_enhance.bridge.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.parameters import Parameter, macro_options
from fiji_enhance.parameters.kinds import Choice, Flag, Pixels, Text

STACK = Parameter("stack", Flag("Process every plane, not only those on the screen."), False)
_NO_IMAGE = "(none)"
_ONLY_IN_MACROS = ("backend", "spacing")
_LABELS = {"volume": "3-D volume", "stack": "Process all {planes} images", "color": "Colour"}


@dataclass(frozen=True)
class Command:
    """A second image is given by its title."""

    name: str
    label: str
    summary: str
    parameters: Mapping[str, Parameter]
    subject_key: str | None = None
    """A macro key that may name the image to work on, in place of the current one."""
    whole_images: tuple[str, ...] = ()
    """Second images that are sent whole. The others are sent plane beside plane."""
    citation: str = ""
    facts: Mapping[str, object] = field(default_factory=lambda: {"output": "report"})
    """How the plugin runs it: see docs/architecture.md."""

    @property
    def title(self) -> str:
        return self.label.removesuffix("...")

    def run(self, values: dict[str, Any], request: Message) -> Message:
        raise NotImplementedError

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
                values[key] = None if text == _NO_IMAGE else text
            else:
                values[key] = parameter.parse("true" if text is None else text)
        for name, parameter in self.parameters.items():
            if parameter.required and values.get(name) is None:
                raise InputError(f"{self.title} needs {name}=[title]. {parameter.kind.help}")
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
        plan.add("macro_line", macro_options.macro_line(self.label, options))
        plan.add("script_line", macro_options.script_line(self.label, options))
        plan.add("stack", values.get("stack", False)).add("volume", values.get("volume", False))
        for key, fact in self.facts.items():
            plan.add(key, fact)
        if self.subject_key and values.get(self.subject_key):
            plan.add("subject", values[self.subject_key])
        for key, parameter in self.parameters.items():
            if isinstance(parameter.kind, Pixels) and values[key] is not None:
                plan.add("role", key).add(f"{key}.title", values[key])
                plan.add(f"{key}.whole", key in self.whole_images)
        return plan

    def describe(self, request: Message) -> Message:
        """The dialog, without what makes no difference to this image."""
        planes = int(request.text("planes"))
        applies = {
            "color": request.text("image.type") == "24",
            "stack": planes > 1,
            "volume": int(request.text("slices")) > 1,
            **dict.fromkeys(_ONLY_IN_MACROS, False),
        }
        form = (
            Message().add("name", self.title).add("summary", self.summary).add("help", self._help())
        )
        form.add("preview", self.facts["output"] != "report").add(
            "auto", self.facts.get("auto", False)
        )
        shown = [p for key, p in self.parameters.items() if applies.get(key, True)]
        for parameter in sorted(shown, key=lambda p: isinstance(p.kind, Flag)):
            key, kind = parameter.name, parameter.kind
            label = _LABELS.get(key, key.replace("_", " ").capitalize()).format(planes=planes)
            form.add("key", key).add(
                f"{key}.label", label if isinstance(kind, Flag) else f"{label}:"
            )
            if isinstance(kind, Pixels):
                form.add(f"{key}.kind", "image")
                form.add_all(f"{key}.choice", [] if parameter.required else [_NO_IMAGE])
                form.add(f"{key}.default", _NO_IMAGE if key in self.whole_images else "")
                continue
            form.add(f"{key}.default", parameter.format(parameter.default))
            if isinstance(kind, Choice):
                # In a volume, 8 and 4 stand for 26 and 6.
                options = kind.options[:2] if key == "connectivity" else kind.options
                form.add(f"{key}.kind", "choice").add_all(f"{key}.choice", options)
            else:
                form.add(f"{key}.kind", "flag" if isinstance(kind, Flag) else "text")
                form.add(f"{key}.columns", 40 if isinstance(kind, Text) else 10)
        return form

    def _help(self) -> str:
        rows = "".join(
            f"<tr><td valign=top><b>{key}</b></td><td>{html.escape(p.kind.help)} "
            f"<i>({html.escape(p.kind.allowed)})</i></td></tr>"
            for key, p in self.parameters.items()
        )
        return (
            f"<html><body width=520><h3>{html.escape(self.title)}</h3>{html.escape(self.summary)}"
            f"<p>Options, under their macro keys:<table>{rows}</table>"
            f"<p><small>{html.escape(self.citation)}</small>"
        )
