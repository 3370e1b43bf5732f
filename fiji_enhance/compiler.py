"""How every kernel is compiled: without the GIL, cached on disk, and never in silence."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    try:
        # numba caches beside the source or, if that is read-only, in the user's cache folder.
        return numba.njit(function, nogil=True, cache=True, error_model="numpy", **options)
    except RuntimeError:  # neither can be written
        return numba.njit(function, nogil=True, error_model="numpy", **options)


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """For one that takes many slices. As a helper, it counts no references."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """For the helpers of kernels. They are cached as part of their callers.

    They cannot allocate, as they count no references: threads would fight over those counters.
    """
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return numba.njit(function, nogil=True, **options)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("fiji_enhance."):
            self.said = True
            logging.getLogger("fiji_enhance").warning(
                "Fiji Enhance is compiling its kernels for this pixel type. "
                "That takes some seconds, once."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompileNotice())
