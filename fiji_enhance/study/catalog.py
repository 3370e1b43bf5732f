"""Every metric that a study knows: the papers', the probes, and those that need a truth mask."""

from typing import NamedTuple

from fiji_enhance.metrics.registry import METRICS, Metric
from fiji_enhance.study.probes import PROBES


class TruthMetric(NamedTuple):
    """A metric without a formula for one image, as its threshold is learnt on the others."""

    label: str
    explanation: str
    higher_is_better: bool = True


TRUTH_METRICS = {
    "dice": TruthMetric(
        "Dice",
        "The overlap of the truth with the thresholded result, from 0 to 1. The threshold is "
        "learnt on the other images.",
    ),
    "auc": TruthMetric(
        "ROC AUC",
        "The chance that a pixel of the object stands out from one of the background. A coin gets "
        "0.5.",
    ),
}
STUDY_METRICS: dict[str, Metric | TruthMetric] = {**METRICS, **PROBES, **TRUTH_METRICS}
