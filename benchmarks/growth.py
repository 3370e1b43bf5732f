"""How our own cost grows with size and on hard inputs."""

import tracemalloc
from collections.abc import Callable

import numpy as np
from skimage import data

import fiji_enhance as fe
from benchmarks.timing import in_turns, print_table, warm_time
from fiji_enhance.validation.cases import spiral


def run(planes: dict[str, np.ndarray]) -> None:
    rows: list[dict[str, object]] = []
    for name, plane in planes.items():
        # Mirrored out, so that the larger image has the same content.
        larger = np.pad(plane, [(0, plane.shape[0]), (0, 4 * plane.shape[1])], "symmetric")
        growth = _time_ratio(larger, plane)
        rows.append(
            {
                "Image": name,
                "Time for 10× the pixels": growth,
                "Peak bytes a pixel": _peak_bytes(fe.gr_mmce, plane),
                "The same for mgrth": _peak_bytes(fe.mgrth, plane),
            }
        )
    print_table("gr_mmce: size and memory", rows)

    name, real = max(planes.items(), key=lambda item: (item[1].itemsize, -item[1].size))
    random = np.random.default_rng(0)
    side = min(real.shape)
    hard = {
        "16-bit noise": random.integers(0, 2**16, real.shape, np.uint16),
        "16-bit spiral": (spiral(side) * random.integers(2**15, 2**16, (side, side))).astype(
            np.uint16
        ),
        "float32 of that image": real.astype(np.float32) + random.random(real.shape, np.float32),
        "float32 noise": random.random(real.shape, np.float32),
    }
    rows = [
        {"Input": kind, "Ratio": _time_ratio(image, real) * real.size / image.size}
        for kind, image in hard.items()
    ]
    print_table(f"gr_mmce: time a pixel, over that of {name}", rows)

    noise = random.integers(0, 256, (2, 512, 512), np.uint8)
    pairs = {
        "Real": (np.resize(real, (512, 512)), data.camera()),
        "Noise, with all 65,536 pairs": noise,
    }
    rows = [
        {"Pair": kind}
        | {
            anchor: 1000 * warm_time(lambda p=pair, a=anchor: fe.cmge(*p, anchor=a))
            for anchor in ("input", "matched")
        }
        for kind, pair in pairs.items()
    ]
    print_table("cmge on 512 × 512, by anchor (ms)", rows)


def _time_ratio(image: np.ndarray, other: np.ndarray) -> float:
    """Return GR-MMCE's time on `image` divided by its time on `other`."""
    turns = [in_turns(lambda: fe.gr_mmce(image), lambda: fe.gr_mmce(other)) for _ in range(2)]
    first, second = np.min(turns, axis=0)
    return float(first / second)


def _peak_bytes(method: Callable[..., object], image: np.ndarray) -> float:
    """Return the peak bytes for each pixel that numpy and numba allocate, with the result.

    Memory counts whether it is touched or not.
    """
    tracemalloc.start()
    method(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / image.size
