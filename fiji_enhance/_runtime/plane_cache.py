"""Keep intermediate results of a plane while a preview or a search varies a parameter.

Nothing is kept outside `cached_in`. A plane's results are found by comparing its pixels with a copy
of those that they were made from, so they cannot be stale.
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
CURRENT_STORE: ContextVar["Store | None"] = ContextVar("store", default=None)
"""The store of the preview or the search that is at work in this thread, if any."""


@dataclass
class PlaneCache:
    """The results that have been computed from one plane. Without a store it keeps nothing."""

    store: "Store | None" = None
    plane: np.ndarray | None = None
    outside: np.ndarray | None = None
    items: dict[Hashable, Any] = field(default_factory=dict)
    size: int = 0

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the item at `key`, or else make it, and keep it if there is room.

        Threads share the item, so nobody may write to it.
        """
        if key in self.items:
            found: T = self.items[key]
            return found
        item = make()
        if self.store is not None and self.store.make_room(self, _bytes_in(item)):
            self.items[key] = item
        return item


class Store:
    """The caches of several planes, which together hold at most `most_bytes`."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.RLock()
        self._caches: list[PlaneCache] = []

    @property
    def size(self) -> int:
        return sum(cache.size for cache in self._caches)

    def cache_for(self, plane: np.ndarray, outside: np.ndarray | None) -> PlaneCache:
        """Return the cache of an equal plane, or a new one. A plane too large keeps nothing."""
        with self._lock:
            for cache in self._caches:
                if _same(cache.plane, plane) and _same(cache.outside, outside):
                    return cache
            if plane.nbytes > self._most_bytes:
                return PlaneCache()
            cache = PlaneCache(self, plane.copy(), None if outside is None else outside.copy())
            self._caches.append(cache)
            if self.make_room(cache, _bytes_in((plane, outside))):
                return cache
            self._evict(cache)
            return PlaneCache()

    def make_room(self, cache: PlaneCache, size: int) -> bool:
        """Reserve `size` bytes for `cache` if they can fit, evicting the oldest other planes."""
        with self._lock:
            is_evicted = all(each is not cache for each in self._caches)
            if is_evicted or cache.size + size > self._most_bytes:
                return False
            cache.size += size
            while self.size > self._most_bytes:
                self._evict(next(each for each in self._caches if each is not cache))
            return True

    def _evict(self, cache: PlaneCache) -> None:
        # By identity: `list.remove` would compare the arrays.
        self._caches = [each for each in self._caches if each is not cache]


@contextmanager
def cached_in(store: Store | None) -> Iterator[None]:
    """Make `store` the current store within the block. None turns caching off."""
    token = CURRENT_STORE.set(store)
    try:
        yield
    finally:
        CURRENT_STORE.reset(token)


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    """Tell whether two arrays are equal bit for bit, or both are None."""
    if one is None or other is None:
        return one is other
    bits = f"u{one.itemsize}"  # so that -0.0 is not 0.0
    return one.dtype == other.dtype and np.array_equal(one.view(bits), other.view(bits))


def _bytes_in(item: object) -> int:
    """Add up the bytes of the arrays in an item. A view counts as the array that it keeps alive."""
    if isinstance(item, np.ndarray):
        return (item.base if isinstance(item.base, np.ndarray) else item).nbytes
    if isinstance(item, tuple | list):
        return sum(map(_bytes_in, item))
    return sum(map(_bytes_in, vars(item).values())) if hasattr(item, "__dict__") else 0
