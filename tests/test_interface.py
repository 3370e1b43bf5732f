"""What was released stays. ``python -m tests.test_interface`` adds what is new to the record."""

import inspect
import json
import pydoc
import re
from pathlib import Path

import typer

import fiji_enhance as fe
from fiji_enhance.bridge.serving.menu import COMMANDS, entries
from fiji_enhance.catalog import OPERATORS, WINDOW_STEPS
from fiji_enhance.cli.app import app
from fiji_enhance.cli.run_command import app_for
from fiji_enhance.metrics.registry import METRICS

RECORD = Path(__file__).parent / "data" / "released-interface.json"


def interface():
    """For each name, the things about it that others may rely on."""
    found = {}
    for prefix, module in (
        ("fe", fe),
        ("fe.morphology", fe.morphology),
        ("fe.metrics", fe.metrics),
    ):
        for name in module.__all__:
            member = getattr(module, name)
            parameters = (
                inspect.signature(member).parameters.values() if inspect.isfunction(member) else []
            )
            found[f"{prefix}.{name}"] = [
                (f"{place}:" if p.kind == p.POSITIONAL_OR_KEYWORD else "")
                + str(p.replace(annotation=p.empty)).replace(" ", "")
                for place, p in enumerate(parameters)
            ]
    for name in ("__init__", "__call__", "of"):
        found[f"fe.Recipe.{name}"] = list(inspect.signature(getattr(fe.Recipe, name)).parameters)
    found |= {entry.label: [] for entry in entries()}
    found |= {c.label: [*c.parameters, *filter(None, [c.subject_key])] for c in COMMANDS.values()}
    found["Results"] = [metric.label.replace(" ", "_") for metric in METRICS.values()]
    names = [operator.command_name for operator in (*OPERATORS, *WINDOW_STEPS)]
    commands = {f"run {name}": typer.main.get_command(app_for(fe.Recipe(name))) for name in names}
    for name, command in (typer.main.get_command(app).commands | commands).items():
        found[f"fiji-enhance {name}"] = [
            flag for p in command.params for flag in p.opts if flag[0] == "-"
        ]
    return found


def test_nothing_released_has_gone_or_changed():
    today = interface()
    for name, parts in json.loads(RECORD.read_text()).items():
        assert set(parts.split()) <= set(today[name]), name


def test_every_operator_is_exported():
    for operator in OPERATORS:
        assert (
            getattr(fe.morphology if operator.family == "morphology" else fe, operator.name)
            is operator.function
        )


def test_help_has_a_short_signature_and_explains_each_parameter():
    page = pydoc.plain(pydoc.render_doc(fe.clahe))
    assert "clahe(image, *, tiles=8, clip=0.01," in re.sub(r"\(\s+", "(", " ".join(page.split()))
    assert "clip : a number from 0 to 1; default 0.01\n        Contrast limit: 0 changes" in page
    assert page.index("Parameters") < page.index("Examples")
    for function in (*(operator.function for operator in OPERATORS), fe.metrics.psnr):
        assert "Annotated" not in pydoc.render_doc(function)
        for name in inspect.signature(function).parameters:
            assert f"\n{name} : " in function.__doc__


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name, parts in interface().items():
        record[name] = " ".join(dict.fromkeys([*record.get(name, "").split(), *parts]))
    RECORD.write_text(json.dumps(record, indent=0) + "\n")
