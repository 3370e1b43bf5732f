"""Tell whoever waits for a result what it is waiting for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("status", default=None)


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
