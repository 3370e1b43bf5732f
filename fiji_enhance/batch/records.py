"""What was written from what, so that a run can be resumed. The format is in docs/files.md."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from fiji_enhance._version import __version__
from fiji_enhance.batch.settings import Settings
from fiji_enhance.errors import InputError
from fiji_enhance.io.atomic import write_text
from fiji_enhance.recipe import Recipe, Step

FORMAT = 2
_FOLDER = ".fiji-enhance"


def record_path(folder: Path, outputs: Sequence[Path]) -> Path:
    """One file for each image, so that workers never write to the same one."""
    name = min(outputs).relative_to(folder).as_posix()
    return folder / _FOLDER / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:24]}.json"


def new_salt(settings: Settings) -> str:
    beside = (f"{name}={text}" for name, text in settings.beside_the_recipe.items())
    return " ".join([__version__, settings.recipe.essential_text, *beside])


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fingerprints(paths: Sequence[Path]) -> dict[str, list[int]]:
    return {path.name: [path.stat().st_size, path.stat().st_mtime_ns] for path in paths}


@dataclass(frozen=True)
class Record:
    fields: dict[str, Any]

    @classmethod
    def of(
        cls, settings: Settings, salt: str, inputs: Sequence[Path], outputs: dict[Path, Path]
    ) -> Self:
        """`outputs` maps each output to the file that holds its content so far."""
        return cls(
            {
                "format": FORMAT,
                "version": __version__,
                "recipe": settings.recipe.essential_text,
                "settings": settings.beside_the_recipe,
                "salt": salt,
                "inputs": _fingerprints(inputs),
                "outputs": {path.name: _digest(content) for path, content in outputs.items()},
            }
        )

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            fields = json.loads(path.read_bytes())
            format = fields["format"]
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if format not in (1, FORMAT):
            raise InputError(
                f"{path} was written by a newer Fiji Enhance (record format {format}). "
                "Upgrade, or start again with --overwrite and without --resume."
            )
        if not all(isinstance(fields.get(key), dict) for key in ("settings", "inputs", "outputs")):
            return None
        if format == 1 and isinstance(fields.get("method"), str):
            fields = _from_format_1(fields)
        whole = all(isinstance(fields.get(key), str) for key in ("recipe", "salt"))
        return cls(fields) if whole else None

    @property
    def salt(self) -> str:
        return str(self.fields["salt"])

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(self.fields, indent=1))

    def wrote(self, output: Path) -> bool:
        return output.is_file() and self.fields["outputs"].get(output.name) == _digest(output)

    def has_inputs(self, inputs: Sequence[Path]) -> bool:
        return bool(self.fields["inputs"] == _fingerprints(inputs))

    def changes(self, settings: Settings) -> list[str]:
        """How `settings` differ. An option that the record does not know had its default."""
        old, new = Recipe(self.fields["recipe"]).steps, settings.recipe.steps
        if [step.method for step in old] != [step.method for step in new]:
            return [f"the method was {'+'.join(step.operator.command_name for step in old)}"]
        pairs = [(_texts(before), _texts(now)) for before, now in zip(old, new, strict=True)]
        return [
            f"{name} was {before.get(name, 'not given')} and is now {now.get(name, 'not given')}"
            for before, now in [*pairs, (self.fields["settings"], settings.beside_the_recipe)]
            for name in before | now
            if before.get(name) != now.get(name)
        ]


def _texts(step: Step) -> dict[str, str]:
    return step.with_defaults().texts


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """It had one method, and among its settings every option that this had then."""
    method, settings = fields["method"].replace("_", "-"), fields["settings"]
    beside = {name: settings[name] for name in ("guide", "mask", "window") if name in settings}
    options = [f"{name}={text}" for name, text in settings.items() if name not in beside]
    # Its DICOM UIDs followed from the output's own record, which is therefore spelled out again.
    said = [f"{k}={text}" for k, text in settings.items() if text != "auto" or k == "ratio"]
    salt = " ".join([f"Fiji Enhance {fields.get('version')}: {method}", *said])
    return fields | {"recipe": ":".join([method, *options]), "settings": beside, "salt": salt}
