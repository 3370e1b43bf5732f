"""What was written from what, so that a run can be resumed. The format is in docs/files.md."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from fiji_enhance._version import __version__
from fiji_enhance.batch.file_recipe import FileRecipe
from fiji_enhance.errors import InputError
from fiji_enhance.io.atomic import write_text
from fiji_enhance.recipe import Recipe

FORMAT = 1
_FOLDER = ".fiji-enhance"


def record_path(folder: Path, outputs: Sequence[Path]) -> Path:
    """One file for each image, so that workers never write to the same one."""
    name = min(outputs).relative_to(folder).as_posix()
    return folder / _FOLDER / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:24]}.json"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fingerprints(paths: Sequence[Path]) -> dict[str, list[int]]:
    return {path.name: [path.stat().st_size, path.stat().st_mtime_ns] for path in paths}


@dataclass(frozen=True)
class Record:
    fields: dict[str, Any]

    @classmethod
    def of(cls, recipe: FileRecipe, inputs: Sequence[Path], outputs: dict[Path, Path]) -> Self:
        """`outputs` maps each output to the file that holds its content so far."""
        return cls(
            {
                "format": FORMAT,
                "version": __version__,
                "method": recipe.recipe.operator.name,
                "settings": recipe.settings,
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
        if format != FORMAT:
            raise InputError(
                f"{path} was written by a newer Fiji Enhance (record format {format}). "
                "Upgrade, or start again with --overwrite and without --resume."
            )
        whole = all(isinstance(fields.get(key), dict) for key in ("settings", "inputs", "outputs"))
        return cls(fields) if whole and isinstance(fields.get("method"), str) else None

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(self.fields, indent=1))

    def wrote(self, output: Path) -> bool:
        return output.is_file() and self.fields["outputs"].get(output.name) == _digest(output)

    def has_inputs(self, inputs: Sequence[Path]) -> bool:
        return bool(self.fields["inputs"] == _fingerprints(inputs))

    def changes(self, recipe: FileRecipe) -> list[str]:
        """How `recipe` differs. An option that the record does not know had its default."""
        if self.fields["method"] != recipe.recipe.operator.name:
            return [f"the method was {self.fields['method'].replace('_', '-')}"]
        before = Recipe(recipe.recipe.method).settings | self.fields["settings"]
        now = recipe.settings
        return [
            f"{name} was {before.get(name, 'not given')} and is now {now.get(name, 'not given')}"
            for name in before | now
            if before.get(name) != now.get(name)
        ]
