"""A whole batch, for the command line and for Fiji."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from fiji_enhance.batch.executors import Progress, execute
from fiji_enhance.batch.file_recipe import FileRecipe
from fiji_enhance.batch.inputs import find_inputs
from fiji_enhance.batch.planning import plan, still_to_do
from fiji_enhance.io.atomic import remove_leftovers

Watch = Callable[[int], AbstractContextManager[Progress | None]]


@dataclass(frozen=True)
class Finished:
    written: int
    done_before: int
    unread: list[str]
    failed: list[str]
    skipped: list[str]
    notes: list[str]

    def summary(self, output: Path) -> str:
        failures = len(self.unread + self.failed)
        parts = [f"Wrote {count(self.written, 'image')} to {output}"]
        if self.done_before:
            parts.append(f"{self.done_before} done before")
        if failures:
            parts.append(f"{failures} failed")
        if self.skipped:
            parts.append(f"skipped {count(len(self.skipped), 'file')} with no image")
        return "; ".join(parts) + "."


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def run_batch(
    recipe: FileRecipe,
    inputs: Iterable[str | Path],
    output: Path,
    watch: Watch,
    *,
    format: str | None = None,
    sequence: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
) -> Finished:
    recipe.check()
    found = find_inputs(inputs, output, sequence)
    tasks = plan(found, output, recipe, format)
    to_do = still_to_do(tasks, overwrite, resume)
    with watch(len(to_do)) as progress:
        outcomes = execute(to_do, scheduler, progress)
    remove_leftovers(path for task in tasks for path in (*task.outputs, task.record) if path)
    failed = [outcome.problem for outcome in outcomes if outcome.problem]
    notes = gathered(
        (str(task), outcome.value or []) for task, outcome in zip(to_do, outcomes, strict=True)
    )
    return Finished(
        len(to_do) - len(failed),
        len(tasks) - len(to_do),
        found.problems,
        failed,
        found.skipped,
        notes,
    )


def gathered(notes: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Each note once, after the images that it is about."""
    about = defaultdict(list)
    for name, clauses in notes:
        for clause in clauses:
            about[clause].append(name)
    return [f"{_first_few(names)}: {clause}." for clause, names in about.items()]


def _first_few(names: list[str]) -> str:
    listed = ", ".join(names[:3])
    return f"{listed} and {len(names) - 3} more" if len(names) > 3 else listed
