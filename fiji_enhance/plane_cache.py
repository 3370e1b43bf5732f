"""Keep what does not depend on a parameter, for as long as someone varies that parameter.

Nothing is kept unless a caller asks. What is kept belongs to the pixels that it was made from,
which are compared and not just named, so it cannot be stale.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
MOST_BYTES = 2**29
_store: ContextVar["Store | None"] = ContextVar("store", default=None)


@dataclass
class PlaneCache:
    """For one plane. Without a store it keeps nothing."""

    store: "Store | None" = None
    plane: np.ndarray | None = None
    outside: np.ndarray | None = None
    items: dict[Hashable, Any] = field(default_factory=dict)
    size: int = 0

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Other threads may hold the same item, so nobody writes to it after `make`."""
        if key in self.items:
            found: T = self.items[key]
            return found
        item = make()
        if self.store is not None and self.store.make_room(self, _bytes_in(item)):
            self.items[key] = item
        return item


class Store:
    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes, self._lock = most_bytes, threading.RLock()
        self._shelves: list[PlaneCache] = []

    @property
    def size(self) -> int:
        return sum(shelf.size for shelf in self._shelves)

    def cache_for(self, plane: np.ndarray, outside: np.ndarray | None) -> PlaneCache:
        with self._lock:
            for shelf in self._shelves:
                if _same(shelf.plane, plane) and _same(shelf.outside, outside):
                    return shelf
            shelf = PlaneCache(self, plane.copy(), None if outside is None else outside.copy())
            self._shelves.append(shelf)
            if self.make_room(shelf, _bytes_in((plane, outside))):
                return shelf
            self._shelves = [each for each in self._shelves if each is not shelf]
            return PlaneCache()

    def make_room(self, shelf: PlaneCache, size: int) -> bool:
        """The oldest other planes go first."""
        with self._lock:
            if shelf.size + size > self._most_bytes or all(
                each is not shelf for each in self._shelves
            ):
                return False
            shelf.size += size
            while self.size > self._most_bytes:
                oldest = next(each for each in self._shelves if each is not shelf)
                self._shelves = [each for each in self._shelves if each is not oldest]
            return True


@contextmanager
def cached_in(store: Store) -> Iterator[None]:
    token = _store.set(store)
    try:
        yield
    finally:
        _store.reset(token)


def cache_for(plane: np.ndarray, outside: np.ndarray | None) -> PlaneCache:
    store = _store.get()
    return PlaneCache() if store is None else store.cache_for(plane, outside)


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None:
        return one is other
    bits = f"u{one.itemsize}"  # so that -0.0 is not 0.0
    return one.dtype == other.dtype and np.array_equal(one.view(bits), other.view(bits))


def _bytes_in(item: object) -> int:
    if isinstance(item, np.ndarray):
        return (item.base if isinstance(item.base, np.ndarray) else item).nbytes
    if isinstance(item, tuple | list):
        return sum(map(_bytes_in, item))
    return sum(map(_bytes_in, vars(item).values())) if hasattr(item, "__dict__") else 0
