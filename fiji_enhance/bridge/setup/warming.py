"""Compile and cache the kernels for ImageJ's pixel types, so that no preview waits.

As a program it prints "done/total" lines, for the plugin's progress bar.
"""

import itertools
from collections.abc import Callable
from importlib import import_module

import numpy as np

from fiji_enhance.catalog import OPERATORS


def warm_kernels(report: Callable[[str], None] = lambda done: None) -> None:
    import_module("fiji_enhance.bridge.serving.handler")  # all that the worker will import
    work = list(itertools.product((np.uint8, np.uint16, np.int16, np.float32), OPERATORS))
    for done, (dtype, operator) in enumerate(work, start=1):
        image = np.arange(64).reshape(8, 8).astype(dtype)
        second = [image for parameter in operator.parameters.values() if parameter.required]
        operator.function(image, *second)
        report(f"{done}/{len(work)}")


if __name__ == "__main__":
    warm_kernels(lambda done: print(done, flush=True))
