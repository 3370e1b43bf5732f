"""What the user should know of a result that is no error. Each note is a clause.

In Python a note is a warning. The other doors collect them, and say them in their own way.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_FEW = 3
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("status", default=None)
_signal: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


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


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def first_few(names: Sequence[str]) -> str:
    """As in "a, b, c and 12 more"."""
    few = ", ".join(names[:_FEW])
    return f"{few} and {len(names) - _FEW} more" if len(names) > _FEW else few


@contextmanager
def status_sent_to(listener: Callable[[str], None] | None) -> Iterator[None]:
    """That of this thread, and of the threads that help it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def show_status(clause: str) -> None:
    """An empty clause takes the last one back."""
    if (listener := _listener.get()) is not None:
        listener(clause)


class Stopped(BaseException):
    """Like KeyboardInterrupt, it is no failure of the file at hand."""


@contextmanager
def stoppable_by(signal: threading.Event) -> Iterator[None]:
    token = _signal.set(signal)
    try:
        yield
    finally:
        _signal.reset(token)


def stop_if_asked() -> None:
    if (signal := _signal.get()) is not None and signal.is_set():
        raise Stopped
