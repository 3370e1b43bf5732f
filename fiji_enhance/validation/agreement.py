"""Run each case on our kernels and on a reference, and compare with no tolerance."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fiji_enhance.arrays import value_planes
from fiji_enhance.validation.cases import Case, Sample, cases_for

REFERENCES = {"morpholibj": "MorphoLibJ", "skimage": "scikit-image"}


@dataclass(frozen=True)
class Outcome:
    image: str
    case: str
    differing_pixels: int
    largest_difference: float
    python_ms: float
    reference_ms: float
    difference: np.ndarray | None
    """Ours less the reference's, in the plane where most pixels differ. None if none does."""

    @property
    def agrees(self) -> bool:
        return self.differing_pixels == 0


def validate(samples: Iterable[Sample], reference: str) -> Iterator[Outcome]:
    for sample in samples:
        for case in cases_for(sample):
            ours, python_ms = _timed(case, sample, "native")
            theirs, reference_ms = _timed(case, sample, reference)
            difference = ours.astype(np.float64) - theirs
            # NaN on both sides agrees, and on one side differs beyond measure.
            difference[np.isnan(difference)] = np.inf
            difference[np.isnan(ours) & np.isnan(theirs)] = 0
            size = value_planes(abs(difference), sample.channel_axis)
            counts = np.count_nonzero(size, axis=(-2, -1))
            worst = np.unravel_index(np.argmax(counts), np.shape(counts))
            # A colour has no one sign.
            shown = (difference if difference.shape == size.shape else size)[worst]
            yield Outcome(
                image=sample.name,
                case=str(case),
                differing_pixels=int(np.sum(counts)),
                largest_difference=float(size.max()),
                python_ms=python_ms,
                reference_ms=reference_ms,
                difference=shown.astype(np.float32) if size.any() else None,
            )


def verdict(outcomes: Sequence[Outcome], reference: str) -> str:
    failed = [outcome for outcome in outcomes if not outcome.agrees]
    if not failed:
        return f"All {len(outcomes):,} cases agree with {REFERENCES[reference]}: no pixel differs."
    return (
        f"{len(failed):,} of {len(outcomes):,} cases differ from {REFERENCES[reference]}. The "
        f"first is {failed[0].case} on {failed[0].image}. Please report this, with the table."
    )


def by_operator(outcomes: Sequence[Outcome]) -> list[dict[str, object]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.case.partition(" ")[0]].append(outcome)
    return [
        {
            "operator": name,
            "cases": len(group),
            "differing pixels": sum(outcome.differing_pixels for outcome in group),
            "largest difference": f"{max(outcome.largest_difference for outcome in group):g}",
            "Python ms": round(sum(outcome.python_ms for outcome in group)),
            "reference ms": round(sum(outcome.reference_ms for outcome in group)),
        }
        for name, group in groups.items()
    ]


def _timed(case: Case, sample: Sample, backend: str) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    result = case.run(sample, backend)
    return result, round(1000 * (time.perf_counter() - start), 2)
