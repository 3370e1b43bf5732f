"""Decide, before any work, what is written where. Then do one such task."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fiji_enhance.batch.inputs import Input, Inputs
from fiji_enhance.batch.recipe import FileRecipe
from fiji_enhance.batch.records import Record, record_path
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.io import formats
from fiji_enhance.io.atomic import staged
from fiji_enhance.io.files import write_files
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.sources import Source
from fiji_enhance.paths import user_path

# An -o that ends so is meant as a file, though not one that we can write.
_UNWRITTEN = re.compile(r"\.(gif|webp|jp2|pdf|mh[ad]|nrrd|np[yz]|raw|gz|zip|avi|mp4|h5|mat|zarr)")


@dataclass(frozen=True)
class Task:
    source: Source
    outputs: tuple[Path, ...]
    format: str
    recipe: FileRecipe
    record: Path | None

    def __str__(self) -> str:
        return str(self.source.place)

    def __call__(self) -> str:
        """Returns a remark for the user, or an empty text."""
        recipe = self.recipe
        with blamed_on(self.source.place, "enhanced"):
            image = self.source.open()
            enhanced = recipe.open().apply(image)
            formats.module_for(self.format).check(enhanced, self.format)
        with blamed_on(self.outputs[0], "written"), staged(self.outputs) as files:
            recorded = replace(_blaming(enhanced, self.source.place), history=recipe.description)
            write_files(recorded, files, self.format)
            # Before the outputs appear, so that none of ours ever exists without its record.
            if self.record is not None:
                contents = dict(zip(self.outputs, files, strict=True))
                Record.of(recipe, self.source.paths, contents).save(self.record)
        evened = recipe.recipe.options.get("volume") or self.format != image.format
        return f"{self}: {image.unevenness}." if image.unevenness and evened else ""


def _blaming(image: Image, path: Path) -> Image:
    def planes() -> Iterator[np.ndarray]:
        with blamed_on(path, "enhanced"):
            yield from image.planes()

    return replace(image, planes=planes)


def plan(inputs: Inputs, output: Path, recipe: FileRecipe, format: str | None) -> list[Task]:
    """`output` is a file if it has an image's suffix, and else a folder."""
    output = user_path(output).absolute()
    by_suffix = None if output.is_dir() else formats.format_by_suffix(output)
    if by_suffix is None:
        if output.exists() and not output.is_dir():
            raise InputError(
                f"{output} is a file. Name a folder, or a file with an image's suffix."
            )
        if _UNWRITTEN.fullmatch(output.suffix.lower()) and not output.is_dir():
            raise InputError(
                f"{output.suffix} files cannot be written. "
                f"The formats are {', '.join(formats.SUFFIXES)}."
            )
        tasks = [_mirrored(image, output, recipe, format) for image in inputs.images]
    elif format not in (None, by_suffix):
        raise InputError(
            f"--format {format} contradicts the name {output.name}. Leave one of them out."
        )
    elif len(inputs.images) > 1:
        raise InputError(
            f"There are {len(inputs.images)} images, so -o must name a folder, not {output.name}."
        )
    else:
        tasks = [Task(inputs.images[0].source, (output,), by_suffix, recipe, None)]
    second_images = [path for source in recipe.second_images.values() for path in source.paths]
    _check_distinct(tasks)
    _check_spares_inputs(
        (path for task in tasks for path in task.outputs), [*inputs.files, *second_images]
    )
    return tasks


def _mirrored(image: Input, folder: Path, recipe: FileRecipe, format: str | None) -> Task:
    source, target = image.source, folder / image.name
    format = format or ("png" if source.format == "jpeg" else source.format)
    if format == source.format:
        outputs = tuple(target.with_name(path.name) for path in source.paths)
    else:
        outputs = (formats.with_suffix_of(format, target),)
    return Task(source, outputs, format, recipe, record_path(folder, outputs))


def _check_distinct(tasks: list[Task]) -> None:
    claimed: dict[str, Task] = {}
    for task in tasks:
        for output in task.outputs:
            # Windows and macOS tell neither case nor composed accents apart.
            other = claimed.setdefault(unicodedata.normalize("NFC", str(output)).casefold(), task)
            if other is not task:
                raise InputError(
                    f"{other} and {task} would both be written to {output}. Rename one, name "
                    "their common parent folder as the input, or run them apart."
                )


def _check_spares_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    protected = {identity(path) for path in inputs if path.exists()}
    for output in outputs:
        if output.exists() and identity(output) in protected:
            raise InputError(
                f"{output} is an input, and inputs are never overwritten. Choose another -o."
            )


def still_to_do(tasks: list[Task], overwrite: bool, resume: bool) -> list[Task]:
    """Raises if anything that exists would be replaced without leave."""
    return [task for task in tasks if not _is_done(task, overwrite, resume)]


def _is_done(task: Task, overwrite: bool, resume: bool) -> bool:
    existing = list(filter(os.path.lexists, task.outputs))
    record = None
    if existing and resume and task.record is not None:
        # A series is recorded under its first file, which an earlier run may have lacked.
        places = (record_path(task.record.parents[1], [path]) for path in sorted(existing))
        record = next(filter(None, map(Record.load, [task.record, *places])), None)
    foreign = [path for path in existing if record is None or not record.wrote(path)]
    changes = record.changes(task.recipe) if record else []
    if foreign and not overwrite:
        if task.record is None:
            raise InputError(f"{foreign[0]} exists. Add --overwrite to replace it.")
        if resume:
            raise InputError(
                f"{foreign[0]} exists, and no run has recorded it as it is. "
                "Add --overwrite to replace it."
            )
        raise InputError(
            f"{foreign[0]} exists. Add --overwrite to replace it, or --resume to continue a run."
        )
    if changes and not overwrite:
        raise InputError(
            f"{existing[0]} was made with other parameters: {', '.join(changes)}. "
            "Use the same ones, another -o, or --overwrite."
        )
    complete = len(existing) == len(task.outputs) and not foreign and not changes
    return complete and record is not None and record.has_inputs(task.source.paths)
