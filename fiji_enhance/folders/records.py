"""What was written from what, so that a run can be resumed. The format is in docs/files.md."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from fiji_enhance._version import __version__
from fiji_enhance.errors import InputError
from fiji_enhance.folders.inputs import digest_of
from fiji_enhance.folders.output_folders import RECORDS
from fiji_enhance.folders.pairing import Partner
from fiji_enhance.image import Image, Range
from fiji_enhance.io.atomic import write_text
from fiji_enhance.io.source import Source
from fiji_enhance.parameters.shared import WINDOW
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.application import Context

PictureWindow = Range | Literal["auto"] | None
"""For an 8-bit picture in place of the result itself."""
FORMAT = 3


@dataclass(frozen=True)
class Settings:
    recipe: Recipe
    second_images: Mapping[str, Partner] = field(default_factory=dict)
    window: PictureWindow = None

    @cached_property
    def beside_the_recipe(self) -> dict[str, str]:
        """As text. Second images go by their content."""
        texts = {name: partner.digest for name, partner in self.second_images.items()}
        if self.window is not None:
            texts["window"] = "own" if self.window == "auto" else WINDOW.format(self.window)
        return texts

    def context_for(self, image: Image) -> Context:
        """Open the second images of `image`."""
        images = {}
        for name, partner in self.second_images.items():
            is_selection = name == "mask" and self.recipe._takes_selection
            opened = partner.selection_for(image) if is_selection else partner.open()
            images[name] = opened._with_provenance(digest=partner.digest)
        return Context(images)


def record_path(folder: Path, outputs: Sequence[Path]) -> Path:
    """Return the file for one image's record. With one each, workers never share a file."""
    name = min(outputs).relative_to(folder).as_posix()
    return folder / RECORDS / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:24]}.json"


def new_salt(settings: Settings) -> str:
    beside = (f"{name}={text}" for name, text in settings.beside_the_recipe.items())
    return " ".join([__version__, settings.recipe._essential_text, *beside])


def digests_of(paths: Sequence[Path]) -> dict[str, str]:
    return {path.name: digest_of(path) for path in paths}


def sizes_and_times(paths: Sequence[Path]) -> dict[str, list[int]]:
    return {path.name: [(status := path.stat()).st_size, status.st_mtime_ns] for path in paths}


def origin_of(source: Source) -> str:
    """Return a code for the folder and the DICOM series of an input, which names no patient.

    It stays when the input is edited, and changes when another folder or disc takes its place.
    """
    folder = source.paths[0].parent
    series = source.layout.frames[0].series[:1] if source.format == "dicom" else ()
    known = repr((str(folder), folder.stat().st_ino, series))
    return hashlib.sha256(known.encode(errors="backslashreplace")).hexdigest()[:24]


@dataclass(frozen=True, eq=False)
class Record:
    """What one image's outputs were made from, and how."""

    fields: dict[str, Any]

    @classmethod
    def of(
        cls,
        settings: Settings,
        salt: str,
        origin: str,
        inputs: dict[str, str],
        outputs: dict[Path, Path],
        path: Path,
    ) -> Self:
        """Make the record to save at `path`. `outputs` maps each output to its staged file."""
        return cls(
            {
                "format": FORMAT,
                "version": __version__,
                "recipe": settings.recipe._essential_text,
                "settings": settings.beside_the_recipe,
                "salt": salt,
                "origin": origin,
                "inputs": inputs,
                "folder": min(outputs).parent.relative_to(path.parents[1]).as_posix(),
                "outputs": {path.name: digest_of(staged) for path, staged in outputs.items()},
            }
        )

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            fields = json.loads(path.read_bytes())
            format = fields["format"]
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if format not in (1, 2, FORMAT):
            raise InputError(
                f"{path} was written by a newer Fiji Enhance (record format {format}). "
                "Upgrade, or start again with --overwrite and without --resume."
            )
        if not all(isinstance(fields.get(key), dict) for key in ("settings", "inputs", "outputs")):
            return None
        if format == 1 and isinstance(fields.get("method"), str):
            fields = _from_format_1(fields)
        texts = ("recipe", "salt", "origin", "folder") if format == FORMAT else ("recipe", "salt")
        whole = all(isinstance(fields.get(key), str) for key in texts)
        return cls(fields) if whole else None

    @property
    def salt(self) -> str:
        return str(self.fields["salt"])

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(self.fields, indent=1))

    @property
    def knows_contents(self) -> bool:
        """Formats 1 and 2 know an input only by its name, size and time."""
        return bool(self.fields["format"] >= 3)

    def inputs_now(self, paths: Sequence[Path]) -> dict[str, Any]:
        """Describe the files at `paths` in the way that this record describes its inputs."""
        return digests_of(paths) if self.knows_contents else sizes_and_times(paths)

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
