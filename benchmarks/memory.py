"""A check of the memory estimates by which work is cut into slabs or refused.

The images are noise with outside pixels.
"""

import itertools
import os
import re
import tracemalloc
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance._runtime.memory import VARIABLE
from fiji_enhance._runtime.messages import collected_notes
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.recipe import Step

_STEPS = (
    "gr-mmce",
    "gr-mmce:noise=5",
    "gr-mmce:scales=9:connectivity=4",
    "mgrth",
    "mgrth:connectivity=4",
    "mmalcer",
    "mmce:scales=2",
    "mmce:scales=2:noise=5",
    "clahe",
    "stretch",
    "pso-unsharp",
    "unsharp-mask:sigma=1:noise=5",
    "opening",
    "white-top-hat",
    "opening-by-reconstruction",
    "white-top-hat-by-reconstruction:connectivity=4",
)
_SHAPES = {"volume": (64, 160, 160), "plane": (1280, 1280)}


def run() -> None:
    random, rows = np.random.default_rng(0), []
    for text in _STEPS:
        row: dict[str, object] = {"Step": text}
        for (kind, shape), dtype in itertools.product(_SHAPES.items(), ("u1", "i2", "f4")):
            noise = random.uniform(0, 255 if dtype == "u1" else 30000, shape).astype(dtype)
            pixels = np.ma.MaskedArray(noise, random.random(shape) < 0.01)
            step = Step.parse(text).with_options(volume=kind == "volume")
            row[f"{kind}, {np.dtype(dtype)}"] = "{:.0f} of {:.0f}".format(*_per_pixel(step, pixels))
        rows.append(row)
    print_table("Bytes a pixel beside the result: allocated, of those estimated", rows)
    _whole_jobs(random)


def _whole_jobs(random: np.random.Generator) -> None:
    """Print the memory of metrics, tuning and studies beside the budget that they ask for."""
    noise = random.uniform(1, 255, (2048, 2048, 3))
    gray = (noise[..., 0] * 100).astype("u2")
    holes = random.random(gray.shape) < 0.0001
    images = {
        "uint16": gray,
        "uint16, masked": np.ma.MaskedArray(gray, holes),
        "float64, NaN": np.where(holes, np.nan, noise[..., 0]),
        "RGB": noise.astype("u1"),
    }
    jobs: dict[str, Callable[[np.ndarray], object]] = {
        **{name: partial(_measure, name) for name in METRICS},
        "tune stretch": lambda image: fe.tune(image, "stretch"),
        "tune gr-mmce": lambda image: fe.tune(image, "gr-mmce:noise=5"),
        "compare": lambda image: fe.compare(image, "gr-mmce,clahe"),
    }
    rows = [
        {"Job": name} | {kind: _used_and_named_bytes(job, image) for kind, image in images.items()}
        for name, job in jobs.items()
    ]
    print_table("Bytes a pixel: allocated, of the budget that a refusal names", rows)


def _measure(name: str, image: np.ndarray) -> None:
    getattr(fe.metrics, name)(*([image, image[::-1]] if METRICS[name].compares else [image]))


def _used_and_named_bytes(job: Callable[[np.ndarray], object], image: np.ndarray) -> str:
    """Run `job` under the budget that its refusal names, and return "used of named" per pixel."""
    with collected_notes(), patch("fiji_enhance._runtime.memory._PROGRAM_ITSELF", 0):
        job(image[:100, :100])  # compile the kernels first
        named = 0.0
        with patch.dict(os.environ, {VARIABLE: "1kB"}):
            try:
                job(image)
            except fe.InputError as refusal:
                number, unit = re.findall(r"about (\S+) ([MG])B", str(refusal))[0]
                named = float(number) * (1e9 if unit == "G" else 1e6)
        with patch.dict(os.environ, {VARIABLE: f"{named / 1e6}MB"}):
            tracemalloc.start()
            job(image)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    pixels = image.shape[0] * image.shape[1]
    return f"{peak / pixels:.0f} of {named / pixels:.0f}"


def _per_pixel(step: Step, pixels: np.ndarray) -> tuple[float, float]:
    """Return the bytes for each pixel that a step allocates beside its result, and its estimate."""
    function = step.operator.function
    numbers = {name: 1 if value == "auto" else value for name, value in step.options.items()}
    costs = step.operator.plan(**numbers).costs_for(pixels.dtype, 1)
    with collected_notes():
        function(pixels, **step.options)  # to compile it
        tracemalloc.start()
        function(pixels, **step.options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return (peak - pixels.nbytes) / pixels.size, costs.per_pixel + costs.per_own_pixel
