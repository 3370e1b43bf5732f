"""The multiscale methods on our kernels: the results of `stepwise`, with the steps fused.

The dark side of an image is the bright side of its inverse, and runs on a second thread.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fiji_enhance.arrays import parallel_map
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.kernels import series
from fiji_enhance.morphology.kernels.all_scales import summarise_by_reconstruction
from fiji_enhance.morphology.kernels.erosion import erode, erode_then_dilate
from fiji_enhance.morphology.kernels.keys import Keys
from fiji_enhance.morphology.kernels.max_tree import build_tree, reconstruct
from fiji_enhance.morphology.kernels.series import Summary

Elements = tuple[Element, ...]
T = TypeVar("T")


def _minus(first: np.ndarray, second: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.subtract(first, second, dtype=np.float64).reshape(like.shape)


@dataclass(frozen=True)
class Fused:
    diagonals: bool
    outside: np.ndarray | None

    def gr_mmce(self, f: np.ndarray, elements: Elements, residues: str) -> np.ndarray:
        return series.add_and_subtract(f, *self._by_reconstruction(f, elements, residues))

    def dual_top_hat(
        self, f: np.ndarray, inner: Elements, outer: Elements, residues: str
    ) -> np.ndarray:
        rule = series.RULES.index(residues)

        def side(keys: Keys) -> Summary:
            summary = series.empty_summary(f, residues)
            previous = np.empty_like(summary.main)
            for scale, (first, second) in enumerate(zip(inner, outer, strict=True)):
                opened = erode_then_dilate(keys, first, second)
                series.add_scale(keys.flat, opened.flat, scale, rule, *summary, previous)
            return summary

        return series.add_and_subtract(f, *self._bright_and_dark(f, side))

    def mgrth(self, f: np.ndarray, elements: Elements, weight: float) -> np.ndarray:
        dtype = series.top_hat_dtype(f.dtype)

        def side(keys: Keys) -> np.ndarray:
            tree = build_tree(keys, self.diagonals)
            total = np.zeros(f.shape, series.sum_dtype(f.dtype))
            for element in elements:
                marker = series.top_hat(keys, reconstruct(erode(keys, element), keys, tree), dtype)
                mask = series.top_hat(keys, erode_then_dilate(keys, element, element), dtype)
                total += reconstruct(marker, mask, build_tree(mask, self.diagonals)).to_image(dtype)
            return total

        white, black = self._bright_and_dark(f, side)
        return f + weight * _minus(white, black, f)

    def mmalcer(self, f: np.ndarray, elements: Elements, weight: float) -> np.ndarray:
        white, black = self._by_reconstruction(f, elements, "sum")
        last, total = _minus(black.extra, white.extra, f), _minus(white.main, black.main, f)
        return f + last / 2 + weight * total

    def _bright_and_dark(self, f: np.ndarray, side: Callable[[Keys], T]) -> list[T]:
        return parallel_map(lambda dark: side(Keys.of(f, dark, self.outside)), (False, True))

    def _by_reconstruction(self, f: np.ndarray, elements: Elements, rule: str) -> list[Summary]:
        def side(keys: Keys) -> Summary:
            tree = build_tree(keys, self.diagonals)
            summary = series.empty_summary(f, rule)
            summarise_by_reconstruction(keys, tree, elements, rule, summary)
            return summary

        return self._bright_and_dark(f, side)
