"""Enhance one image of a batch, and write it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fiji_enhance.batch.file_recipe import FileRecipe
from fiji_enhance.batch.records import Record
from fiji_enhance.image import Image
from fiji_enhance.io.atomic import staged
from fiji_enhance.io.files import write_files
from fiji_enhance.io.formats import Target
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source
from fiji_enhance.notes import collected_notes, note


@dataclass(frozen=True)
class Task:
    source: Source
    outputs: tuple[Path, ...]
    format: str
    recipe: FileRecipe
    record: Path | None

    def __str__(self) -> str:
        return str(self.source)

    def __call__(self) -> list[str]:
        """Returns notes for the user."""
        with collected_notes() as notes:
            self._write()
        return notes

    def _write(self) -> None:
        with blamed_on(self.source.place, "enhanced"):
            enhanced = _blaming(self.recipe.apply(self.source.open()), self.source.place)
        with blamed_on(self.outputs[0], "written"), staged(self.outputs) as files:
            note(enhanced.provenance.notes)
            note(write_files(enhanced, Target(self.format, self.outputs, tuple(files))))
            # Before the outputs appear, so that none of ours ever exists without its record.
            if self.record is not None:
                contents = dict(zip(self.outputs, files, strict=True))
                Record.of(self.recipe, self.source.files, contents).save(self.record)


def _blaming(image: Image, path: Path) -> Image:
    def planes() -> Iterator[np.ndarray]:
        with blamed_on(path, "enhanced"):
            yield from image.planes()

    return replace(image, planes=planes)
