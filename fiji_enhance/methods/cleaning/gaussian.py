"""The Gaussian blur that ignores what is outside the image."""

import math
from dataclasses import dataclass

import numpy as np

from fiji_enhance.arrays.rounding import FLOAT64_ERROR
from fiji_enhance.operators.plan import Plane

_SIGMAS = 4


@dataclass(frozen=True)
class Gaussian:
    """A blur whose `sigma` is in pixels or, with `spacing`, in steps along the finest axis."""

    sigma: float
    spacing: tuple[float, ...] | None

    @property
    def halo(self) -> int:
        return math.ceil(_SIGMAS * np.ravel(self._sigmas)[0])

    @property
    def _sigmas(self) -> float | tuple[float, ...]:
        spacing = self.spacing
        return (
            tuple(self.sigma * min(spacing) / size for size in spacing) if spacing else self.sigma
        )

    def detail_of(self, plane: Plane) -> np.ndarray:
        """Return the plane minus its blurred copy, in float64."""
        from scipy.ndimage import gaussian_filter

        pixels, outside = plane.pixels, plane.outside
        inside = np.ones(pixels.shape) if outside is None else (~outside).astype(np.float64)
        values = pixels * inside
        blurred, weights = (
            gaussian_filter(each, self._sigmas, mode="constant", truncate=_SIGMAS)
            for each in (values, inside)
        )
        detail: np.ndarray = values - blurred / np.where(inside > 0, weights, math.inf)
        detail[abs(detail) <= FLOAT64_ERROR * abs(values)] = 0  # so that a flat image stays flat
        return detail
