"""Times of the other operators beside OpenCV, and of metrics and tuning beside our methods."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from skimage.exposure import equalize_adapthist

import fiji_enhance as fe
from benchmarks.timing import in_turns, print_table
from fiji_enhance.arrays import to_8_bits
from fiji_enhance.metrics.registry import measure

_GLOBAL = ("plhe", "bbhe", "dsihe", "mmbebhe", "qhelc", "stretch", "optimal_gamma", "pso_unsharp")


def _guided(plane: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Return the self-guided filter, made of OpenCV's box means. Its border differs from ours."""
    blur, f = partial(cv2.blur, ksize=(2 * radius + 1,) * 2), plane.astype(np.float64)
    mean = blur(f)
    variance = blur(f * f) - mean * mean
    a = variance / (variance + epsilon)
    return np.rint(blur(a) * f + blur((1 - a) * mean)).astype(plane.dtype)


def run(plane: np.ndarray, volume: np.ndarray) -> None:
    planes = {"8 bits": to_8_bits(plane), "16 bits": plane.astype(np.uint16)}
    rows = []

    def race(work: str, ours: partial, theirs: partial) -> None:
        our_ms, their_ms = in_turns(ours, theirs)
        rows.append(
            {"Work": work, "Fiji Enhance": our_ms, "Peer": their_ms, "× peer": their_ms / our_ms}
        )

    for depth, f in planes.items():
        race(
            f"clahe, {depth}", partial(fe.clahe, f), partial(cv2.createCLAHE(2.56, (8, 8)).apply, f)
        )
    for side in (224, 512, 1414):
        f = cv2.resize(planes["8 bits"], (side, side), interpolation=cv2.INTER_AREA)
        clahe = partial(cv2.createCLAHE(2.56, (8, 8)).apply, f)
        race(f"clahe, 8 bits, {side} × {side}", partial(fe.clahe, f), clahe)
        race(f"he, 8 bits, {side} × {side}", partial(fe.he, f), partial(cv2.equalizeHist, f))
    tile = [-(-size // 8) for size in volume.shape]
    race(
        "clahe in 3-D, beside scikit-image",
        partial(fe.clahe, volume, volume=True),
        partial(equalize_adapthist, volume, tile),
    )
    race(
        "he, 8 bits", partial(fe.he, planes["8 bits"]), partial(cv2.equalizeHist, planes["8 bits"])
    )
    for depth, f in planes.items():
        for radius in (1, 3, 10, 40, 100):
            ours = partial(fe.morphology.erosion, f, radius, shape="square")
            theirs = partial(cv2.erode, f, np.ones((2 * radius + 1,) * 2, np.uint8))
            if not np.array_equal(ours(), theirs()):
                raise SystemExit("OpenCV erodes to other pixels, so its time would mean nothing.")
            race(f"erosion by a square of radius {radius}, {depth}", ours, theirs)
    ours = partial(fe.denoise, planes["16 bits"], noise=50, radius=80)
    race("denoise, radius 80", ours, partial(_guided, planes["16 bits"], 80, 100**2))
    print_table(f"Beside OpenCV, on {plane.shape[1]} × {plane.shape[0]} (ms)", rows)

    def in_calls(
        work: str, unit: Callable[..., object], make: Callable[[np.ndarray], partial]
    ) -> dict[str, object]:
        """Return a row of how many calls of `unit` take as long as the call `make` prepares."""
        row: dict[str, object] = {"Work": work, "In calls of": unit.__name__}
        for depth, f in planes.items():
            work_ms, unit_ms = in_turns(make(f), partial(unit, f))
            row[depth] = work_ms / unit_ms
        return row

    rows = [in_calls(name, fe.he, partial(partial, getattr(fe, name))) for name in _GLOBAL]
    rows.append(
        in_calls("all 13 metrics", fe.gr_mmce, lambda f: partial(measure, f, fe.gr_mmce(f)))
    )
    rows.append(in_calls("tune, 40 settings", fe.mgrth, lambda f: partial(fe.tune, f, "mgrth")))
    print_table("In calls of our own methods, on the same plane", rows)
