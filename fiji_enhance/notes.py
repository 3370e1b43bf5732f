"""What the user should know of a result that is no error. Each note is a clause.

In Python a note is a warning. The other doors collect them, and say them in their own way.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(clauses: Iterable[str], subject: object = "Fiji Enhance") -> None:
    collected = _collected.get()
    for clause in dict.fromkeys(clauses):
        if collected is None:
            warnings.warn(f"{subject}: {clause}.", stacklevel=_level_of_the_caller())
        elif clause not in collected:
            collected.append(clause)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Those of this thread, and of the threads that help it."""
    clauses: list[str] = []
    token = _collected.set(clauses)
    try:
        yield clauses
    finally:
        _collected.reset(token)


def _level_of_the_caller() -> int:
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fiji_enhance."):
        frame, level = frame.f_back, level + 1
    return level
