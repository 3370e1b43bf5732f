"""One pool of threads for kernels that release the GIL, and ways to divide work among them.

numba's own ``parallel=True`` is not used, because it aborts when two threads enter it, as happens
in Fiji's preview.
"""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

import fiji_enhance._runtime.memory as memory
from fiji_enhance.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
# A band is a run of rows or slices of about this many pixels, which fit a core's cache.
BAND_PIXELS = 2**18


def core_count() -> int:
    """Return FIJI_ENHANCE_THREADS or, by default, the number of cores this process may use."""
    if setting := os.environ.get("FIJI_ENHANCE_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"FIJI_ENHANCE_THREADS must be 1 or more, not {setting!r}.")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process_id: int, size: int) -> ThreadPoolExecutor:
    """Return the thread pool of this process.

    The process is part of the cache's key, as a forked child inherits the pool but not its threads.
    """
    return ThreadPoolExecutor(size, thread_name_prefix="fiji-enhance")


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return ``[function(item) for item in items]``, with the help of idle pool threads.

    The caller works too and never waits for a worker that has not started, so calls may nest.
    """
    if len(items) <= 1 or (spare_cores := core_count() - 1) == 0:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = list(reversed(range(len(items))))
    lock = threading.Lock()

    def work() -> None:
        try:
            while True:
                with lock:
                    if not waiting:
                        return
                    index = waiting.pop()
                results[index] = function(items[index])
        except BaseException:
            with lock:
                waiting.clear()
            raise

    shared = [work]  # a cancelled worker stays in the pool's queue, and must not keep arrays alive
    workers = []
    # Once the main thread has ended, Python starts no more workers, and the caller works alone.
    with contextlib.suppress(RuntimeError):
        for _ in range(min(spare_cores, len(items) - 1)):
            # The context holds numpy's overflow setting and the collected notes.
            context = contextvars.copy_context()
            workers.append(_pool(os.getpid(), spare_cores).submit(context.run, lambda: shared[0]()))
    try:
        work()
    finally:
        failures = [worker.exception() for worker in workers if not worker.cancel()]
        shared.clear()
    for failure in filter(None, failures):
        raise failure
    return results


def map_within_budget(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return ``function(item)`` for each item, running the jobs side by side if they fit.

    Each job gets a share of the memory. Those that need more run afterwards, one at a time.
    """
    if len(items) == 1:
        return [function(items[0])]

    def beside_others(item: T) -> list[R]:
        try:
            with memory.shared_by(min(len(items), core_count())):
                return [function(item)]
        except memory.NeedsToRunAlone:
            return []

    done = parallel_map(beside_others, items)
    return [found[0] if found else function(item) for item, found in zip(items, done, strict=True)]


def bands(layers: int, pixels_each: int = 1, thinnest: int = 1) -> list[slice]:
    """Divide `layers` rows or slices into even bands that fit a core's cache.

    No band is thinner than `thinnest`, unless the whole is. The division does not depend on the
    number of cores.
    """
    count = min(round(layers * pixels_each / BAND_PIXELS), layers // thinnest)
    return evenly(layers, max(count, 1))


def bytes_for_bands(pixels: int) -> int:
    """Return the memory that the cores take for their bands, with a few float64 copies each."""
    return 40 * min(pixels, core_count() * BAND_PIXELS)


def shares(layers: int, pixels_each: int = 1) -> list[slice]:
    """Divide `layers` rows or slices like `bands`, but into at most one part for each core.

    This suits work that gains nothing from the cache.
    """
    parts = bands(layers, pixels_each)
    return parts if len(parts) == 1 else evenly(layers, min(core_count(), len(parts)))


def evenly(layers: int, count: int) -> list[slice]:
    """Return `count` slices of nearly equal length that cover ``range(layers)``."""
    return [slice(layers * each // count, layers * (each + 1) // count) for each in range(count)]


def in_bands(work: Callable[..., R], *flats: np.ndarray) -> list[R]:
    """Call `work` on each band of the flat arrays, on all cores, and return its results."""
    return parallel_map(lambda band: work(*(each[band] for each in flats)), bands(flats[0].size))


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a contiguous, read-only version of `array`, copying only if it is not contiguous.

    numba compiles a kernel separately for writable and for read-only arrays. Passing all inputs as
    read-only saves the second compilation.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
