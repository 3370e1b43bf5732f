"""Whether the estimates by which work is cut into slabs hold, on noise with outside pixels."""

import itertools
import tracemalloc
from unittest.mock import patch

import numpy as np

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance.arrays.cutting import Workload
from fiji_enhance.notes import collected_notes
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


def _per_pixel(step: Step, pixels: np.ndarray) -> tuple[float, float]:
    function = getattr(fe, step.method, None) or getattr(fe.morphology, step.method)
    with collected_notes():
        with patch.object(Workload, "fits_whole", autospec=True, return_value=True) as asked:
            function(pixels, **step.options)  # which also compiles
        needs = asked.call_args.args[0].needs
        tracemalloc.start()
        function(pixels, **step.options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return (peak - pixels.nbytes) / pixels.size, needs.per_pixel + needs.per_own_pixel
