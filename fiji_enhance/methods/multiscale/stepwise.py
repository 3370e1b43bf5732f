"""The multiscale methods as the papers state them, scale by scale, over any backend.

The reference backends run this code. It shares no kernel or shortcut with the fast path in the
module `fused`, so each is a check on the other.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fiji_enhance.methods.multiscale.detail_curve import DetailSink
from fiji_enhance.morphology.definitions import Steps, excess
from fiji_enhance.morphology.elements import Element

Elements = Sequence[Element]


def _gain(top_hats: Iterator[np.ndarray], residues: str) -> np.ndarray:
    """Return the papers' G(T): the largest top-hat plus the residue by the rule `residues`."""
    largest = previous = next(top_hats)
    residue = np.zeros_like(largest)
    for scale, top_hat in enumerate(top_hats, start=2):
        largest = np.maximum(largest, top_hat)
        if residues == "max":
            residue = np.maximum(residue, excess(top_hat, previous))
        elif residues == "recursive" and scale > 2:
            residue = excess(top_hat, residue)
        else:
            residue = excess(top_hat, previous)
        previous = top_hat
    return largest + residue


def _total(planes: Iterable[np.ndarray]) -> np.ndarray:
    return np.asarray(sum(planes))


@dataclass(frozen=True)
class Stepwise:
    """The multiscale methods on one plane or volume `f`. Results are not rounded or clipped."""

    steps: Steps
    sink: DetailSink | None = None
    """The receiver, if any, of the detail that `gr_mmce` and `dual_top_hat` would add to `f`."""

    def gr_mmce(self, f: np.ndarray, elements: Elements, residues: str) -> np.ndarray:
        white = (self.steps.white_top_hat_by_reconstruction(f, element) for element in elements)
        black = (self.steps.black_top_hat_by_reconstruction(f, element) for element in elements)
        return self._result(f, _gain(white, residues), _gain(black, residues))

    def dual_top_hat(
        self, f: np.ndarray, inner: Elements, outer: Elements, residues: str
    ) -> np.ndarray:
        erode, dilate = self.steps.erosion, self.steps.dilation
        pairs = list(zip(inner, outer, strict=True))
        white = (excess(f, dilate(erode(f, first), second)) for first, second in pairs)
        black = (excess(erode(dilate(f, first), second), f) for first, second in pairs)
        return self._result(f, _gain(white, residues), _gain(black, residues))

    def mgrth(self, f: np.ndarray, elements: Elements, weight: float) -> np.ndarray:
        steps = self.steps
        white = _total(
            steps.reconstruct_by_dilation(
                steps.white_top_hat_by_reconstruction(f, element), steps.white_top_hat(f, element)
            )
            for element in elements
        )
        black = _total(
            steps.reconstruct_by_dilation(
                steps.black_top_hat_by_reconstruction(f, element), steps.black_top_hat(f, element)
            )
            for element in elements
        )
        return f + weight * (white - black)

    def mmalcer(self, f: np.ndarray, elements: Elements, weight: float) -> np.ndarray:
        white = [self.steps.white_top_hat_by_reconstruction(f, element) for element in elements]
        black = [self.steps.black_top_hat_by_reconstruction(f, element) for element in elements]
        return f + (black[-1] - white[-1]) / 2 + weight * (_total(white) - _total(black))

    def _result(self, f: np.ndarray, bright: np.ndarray, dark: np.ndarray) -> np.ndarray:
        """Return f + bright - dark or, if there is a sink, what it makes of bright - dark."""
        if self.sink is None:
            return np.asarray(f + bright - dark)
        return self.sink.take_all(bright - dark)
