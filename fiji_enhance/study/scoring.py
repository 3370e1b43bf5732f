"""Compute metrics plane by plane, in levels. An image's score is the mean over its planes."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from fiji_enhance.arrays import value_planes
from fiji_enhance.image import Image
from fiji_enhance.metrics.registry import measure

UNNOTICED_PSNR = 45
"""The PSNR, in dB, above which a result counts as practically unchanged."""
NEXT_TO_NOTHING = "this changes next to nothing"
Scores = tuple[dict[str, float], str]
"""The values by metric, and a text that says why any of them is not finite."""


def brightness(image: Image) -> np.ndarray:
    """Return the grey values or max(R, G, B), of shape (planes, y, x), with the image's mask."""
    return value_planes(image.pixels, image.channel_axis).reshape(-1, *image.plane_shape[:2])


def score_planes(
    before: np.ndarray, after: np.ndarray, names: Iterable[str], top: int
) -> dict[int, Scores]:
    """Return the scores of the metrics `names`, by plane number.

    Pixels that are masked in `before` do not count, and a plane that is all masked is left out.
    """
    scores = {}
    for number, (old, new) in enumerate(zip(before, after, strict=True)):
        outside = np.ma.getmask(old)
        if not outside.all():
            new = np.ma.MaskedArray(new, outside) if outside.any() else new
            scores[number] = measure(old, new, names, data_range=top, channel_axis=None)
    return scores


def merge_scores(first: dict[int, Scores], second: dict[int, Scores]) -> dict[int, Scores]:
    """Join two sets of scores, for the planes that `first` has."""
    return {
        number: (scores | second[number][0], "; ".join(filter(None, [why, second[number][1]])))
        for number, (scores, why) in first.items()
    }


def changes_next_to_nothing(before: np.ndarray, after: np.ndarray, top: int) -> bool:
    """Tell whether the PSNR is above `UNNOTICED_PSNR` in every plane."""
    planes = score_planes(before, after, ["psnr"], top)
    return all(scores["psnr"] > UNNOTICED_PSNR for scores, _ in planes.values())


def mean_of(planes: Sequence[Scores]) -> Scores:
    """Return each metric's mean over the planes where it is finite.

    A metric that is finite nowhere keeps its value on the first plane.
    """
    if len(planes) == 1:
        return planes[0]
    means, left_out = {}, 0
    for name, first in planes[0][0].items():
        finite = [scores[name] for scores, _ in planes if math.isfinite(scores[name])]
        means[name] = statistics.fmean(finite) if finite else first
        left_out = max(left_out, len(planes) - len(finite))
    why = next((note for _, note in planes if note), "")
    return means, why and f"{why} (on {left_out} of {len(planes)} planes)"
