"""Compile and cache the kernels for ImageJ's pixel types, so that no preview waits.

As a program it prints "done/total" lines, for the plugin's progress bar.
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module

import numpy as np

from fiji_enhance.arrays.threads import BAND_PIXELS
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.methods import gr_mmce, mmce, unsharp_mask
from fiji_enhance.metrics.registry import measure
from fiji_enhance.notes import collected_notes


def warm_kernels(report: Callable[[str], None] = lambda done: None) -> None:
    import_module("fiji_enhance.bridge.serving.handler")  # all that the worker will import
    work = [call for dtype in ("uint8", "uint16", "int16", "float32") for call in _calls(dtype)]
    for done, call in enumerate(work, start=1):
        with collected_notes():  # they would be about made-up images
            call()
        report(f"{done}/{len(work)}")


def _calls(dtype: str) -> Iterator[Callable[[], object]]:
    """Wide rows, seams between bands and volumes each have kernels of their own."""
    image = np.arange(8 * 128).reshape(8, 128).astype(dtype)
    for operator in OPERATORS:
        second = [image for parameter in operator.parameters.values() if parameter.required]
        yield partial(operator.function, image, *second)
    yield partial(gr_mmce, np.resize(image, (32, 128)), noise="auto")
    yield partial(mmce, image, noise=1)
    yield partial(mmce, image, limit=1)
    yield partial(unsharp_mask, image, noise=1)
    yield partial(gr_mmce, np.resize(image, (2 * BAND_PIXELS // 128, 128)), noise=1)
    yield partial(measure, image, image[::-1].copy())
    yield partial(gr_mmce, np.resize(image, (2 * BAND_PIXELS // 128, 128)))
    yield partial(gr_mmce, np.stack([image, image]), volume=True)


if __name__ == "__main__":
    warm_kernels(lambda done: print(done, flush=True))
