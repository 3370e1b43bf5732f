"""How every kernel is compiled: without the GIL, cached on disk, and never in silence."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from fiji_enhance._runtime.kernel_cache import cache_on_disk
from fiji_enhance._runtime.messages import show_status


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", **options)
    cache_on_disk(dispatcher)
    return dispatcher


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """For one that takes many slices. As a helper, it counts no references."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """For the helpers of kernels. They are cached as part of their callers.

    They count no references, as threads would fight over those counters. So they cannot allocate,
    and must return no array, not even a view: their caller would free it.
    """
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return numba.njit(function, nogil=True, **options)


class _CompileNotice(event.Listener):
    """numba compiles under one lock, and compiles a kernel's helpers within it."""

    logged = False
    depth = 0

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        self.depth += 1
        if self.depth == 1:
            show_status("compiling kernels for this pixel type, once")
        if not self.logged:
            self.logged = True
            logging.getLogger("fiji_enhance").warning(
                "Fiji Enhance is compiling its kernels for this pixel type. "
                "That takes some seconds, once."
            )

    def on_end(self, ended: Any) -> None:
        if not _is_ours(ended):
            return
        self.depth -= 1
        if self.depth == 0:
            show_status("")


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].__module__.startswith("fiji_enhance."))


event.register("numba:compile", _CompileNotice())
