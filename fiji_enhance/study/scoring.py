"""Metrics plane by plane, on a scale. An image's figure is the mean over its planes."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from fiji_enhance.arrays import value_planes
from fiji_enhance.image import Image
from fiji_enhance.metrics.registry import measure

UNNOTICED_PSNR = 45
NEXT_TO_NOTHING = "this changes next to nothing"
Scores = tuple[dict[str, float], str]
"""By metric, and why any is not finite."""


def brightness(image: Image) -> np.ndarray:
    """Of shape (planes, y, x), masked where the image is."""
    return value_planes(image.pixels, image.channel_axis).reshape(-1, *image.plane_shape[:2])


def score_planes(
    before: np.ndarray, after: np.ndarray, names: Iterable[str], top: int
) -> dict[int, Scores]:
    """By plane. What is masked in `before` does not count, nor does a plane that is all masked."""
    scores = {}
    for number, (old, new) in enumerate(zip(before, after, strict=True)):
        outside = np.ma.getmask(old)
        if not outside.all():
            new = np.ma.MaskedArray(new, outside) if outside.any() else new
            scores[number] = measure(old, new, names, data_range=top, channel_axis=None)
    return scores


def together(first: dict[int, Scores], second: dict[int, Scores]) -> dict[int, Scores]:
    """For the planes of the first."""
    return {
        number: (scores | second[number][0], "; ".join(filter(None, [why, second[number][1]])))
        for number, (scores, why) in first.items()
    }


def changes_next_to_nothing(before: np.ndarray, after: np.ndarray, top: int) -> bool:
    """In every plane."""
    planes = score_planes(before, after, ["psnr"], top)
    return all(scores["psnr"] > UNNOTICED_PSNR for scores, _ in planes.values())


def mean_of(planes: Sequence[Scores]) -> Scores:
    """Over the planes where a metric is finite. If there is none, it is as on the first."""
    if len(planes) == 1:
        return planes[0]
    means, left_out = {}, 0
    for name, first in planes[0][0].items():
        finite = [scores[name] for scores, _ in planes if math.isfinite(scores[name])]
        means[name] = statistics.fmean(finite) if finite else first
        left_out = max(left_out, len(planes) - len(finite))
    why = next((note for _, note in planes if note), "")
    return means, why and f"{why} (on {left_out} of {len(planes)} planes)"
