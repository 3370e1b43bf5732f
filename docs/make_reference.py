"""Write reference.md from the catalog: ``python -m docs.make_reference``."""

from pathlib import Path
from typing import Any

import typer

import fiji_enhance as fe
from fiji_enhance.bridge.serving.filter_commands import OperatorCommand
from fiji_enhance.bridge.serving.menu import COMMANDS
from fiji_enhance.catalog import OPERATORS, WINDOW_STEPS
from fiji_enhance.cli.app import app
from fiji_enhance.cli.run_command import app_for
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.parameters import Parameter
from fiji_enhance.parameters.kinds import Axis, Pixels

PAGE = Path(__file__).parent / "reference.md"
_HEAD = """# Reference

<!-- Written by `make reference` from the catalog. Do not edit. -->

An option has one name everywhere: `outer_radius=3` in Python and in a macro, and
`--outer-radius 3` on the command line. In a macro, every filter also takes `stack` and `new`.
In Python, every function also takes `channel_axis`. [Options](#options) explains them all.
"""


def _table(header: str, rows: list[tuple[str, ...]]) -> str:
    lines = [header, " | ".join(["---"] * (header.count("|") + 1)), *map(" | ".join, rows)]
    return "".join(f"| {line} |\n" for line in lines)


def _defaults(parameters: dict[str, Parameter]) -> str:
    """Return the options with their defaults, as the text of one table cell."""
    return ", ".join(
        f"`{name}`"
        if isinstance(p.kind, Pixels) or p.required or p.default is None
        else f"`{name}={p.format(p.default)}`"
        for name, p in parameters.items()
        if not isinstance(p.kind, Axis)
    )


def flags_of(command: Any) -> dict[str, str]:
    """Return the help of each of a command's arguments and flags, by its name."""
    return {
        ", ".join(p.opts) if p.opts[0][0] == "-" else p.metavar.strip("[]"): p.help
        for p in command.params
    }


def page() -> str:
    """Return the Markdown text of the whole reference."""
    parts = [_HEAD]
    for family in dict.fromkeys(operator.family for operator in OPERATORS):
        rows = [
            (f"`{o.name}`<br>`{o.command_name}`<br>`{o.label}`", o.summary, _defaults(o.parameters))
            for o in OPERATORS
            if o.family == family
        ]
        parts += [
            f"## {family.capitalize()}\n",
            _table("Python, command line, Fiji | What it does | Options", rows),
        ]
    rows = [(f"`{o.command_name}`", o.summary, _defaults(o.parameters)) for o in WINDOW_STEPS]
    parts += ["## Steps that only a recipe has\n", _table("Step | What it does | Options", rows)]
    rows = [
        (f"`{c.label}`", c.summary, _defaults(dict(c.parameters)))
        for c in COMMANDS.values()
        if not isinstance(c, OperatorCommand)
    ]
    parts += ["## Other Fiji commands\n", _table("Fiji | What it does | Options", rows)]

    users: dict[tuple[str, str, str], list[str]] = {}
    for owner in (*OPERATORS, *WINDOW_STEPS, *COMMANDS.values()):
        for name, parameter in owner.parameters.items():
            users.setdefault((name, parameter.kind.help, parameter.allowed), []).append(owner.name)
    rows = [
        (
            f"`{name}`",
            ", ".join(few) if len(few := list(dict.fromkeys(names))) < 5 else "many",
            meaning,
            allowed,
        )
        for (name, meaning, allowed), names in sorted(users.items())
    ]
    parts += ["## Options\n", _table("Option | In | Meaning | Allowed", rows)]

    rows = [
        (f"`{name}({'original, enhanced' if m.compares else 'image'})`", m.label, m.explanation)
        for name, m in METRICS.items()
    ]
    rows.append(
        (
            "`cnr(image, region, background)`",
            "CNR",
            (fe.metrics.cnr.__doc__ or "").partition("\n")[0],
        )
    )
    parts += [
        "## Metrics\n",
        _table("In `fiji_enhance.metrics` | Column in Results | Meaning", rows),
    ]

    parts.append("## Command line\n")
    for name, command in typer.main.get_command(app).commands.items():
        flags = flags_of(command)
        if name == "run":
            own = {"--" + option.replace("_", "-") for option in OPERATORS[0].options}
            shared = flags_of(typer.main.get_command(app_for(fe.Recipe(OPERATORS[0].name))))
            flags = {"METHOD": "A method above, whose options follow as flags."} | {
                flag: text for flag, text in shared.items() if flag not in own
            }
        parts.append(f"### `fiji-enhance {name}`\n\n{command.help}\n")
        if flags:
            parts.append(
                _table("Argument | Meaning", [(f"`{flag}`", text) for flag, text in flags.items()])
            )
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
