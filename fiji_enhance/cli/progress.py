"""A progress bar on a terminal, and each problem as it happens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import typer


def say(text: str, to_errors: bool = False) -> None:
    """File names may hold anything, so nothing in `text` may steer the terminal."""
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    typer.echo(printable, err=to_errors)


def warn(text: str) -> None:
    say(text, to_errors=True)


def warn_of(**lines_by_label: list[str]) -> None:
    for label, lines in lines_by_label.items():
        for line in lines:
            warn(f"{label}: {line}")


@contextmanager
def progress_bar(total: int, title: str, quiet: bool = False) -> Iterator[Callable[[Any], None]]:
    """Yields what to call with each outcome. With `quiet`, the caller reports the problems."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True)
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(title, total=total)

        def advance(outcome: Any) -> None:
            if not quiet and (problem := getattr(outcome, "problem", "")):
                warn(f"Failed: {problem}")
            bar.advance(task)

        yield advance
