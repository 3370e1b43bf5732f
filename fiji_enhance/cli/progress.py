"""A progress bar on a terminal, and each problem as it happens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer


def warn(text: str) -> None:
    """File names may hold anything, so nothing in `text` may steer the terminal."""
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    typer.echo(printable, err=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress_bar(total: int, title: str) -> Iterator[Callable[[Any], None]]:
    """Yields what to call with each outcome."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=total)

        def advance(outcome: Any) -> None:
            if problem := getattr(outcome, "problem", ""):
                warn(f"Failed: {problem}")
            bar.advance(task)

        yield advance
