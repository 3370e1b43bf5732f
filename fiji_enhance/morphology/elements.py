"""Structuring elements, as MorphoLibJ defines them."""

from dataclasses import dataclass, replace

import numpy as np

from fiji_enhance._runtime.limits import MAX_RADIUS_3D
from fiji_enhance.errors import InputError

# Keeps a voxel that lies exactly on the surface inside, whatever rounding did to its spacing.
_ON_THE_SURFACE = 1 + 1e-9


@dataclass(frozen=True)
class Element:
    shape: str
    radius: int
    steps: tuple[float, ...] = (1.0, 1.0)
    """The length of one pixel along each axis, in units of the shortest."""

    def __post_init__(self) -> None:
        if len(self.steps) == 3 and self.radius > MAX_RADIUS_3D:
            raise InputError(
                f"The largest radius would be {self.radius} or more, and with volume it must be "
                f"at most {MAX_RADIUS_3D}. Lower radius or scales."
            )

    def distance(self, *offsets: np.ndarray) -> np.ndarray:
        """How far offsets, one array for each axis, lie from the centre; squared for a disk."""
        lengths = [abs(o) * step for o, step in zip(offsets, self.steps, strict=True)]
        stacked = np.stack(np.broadcast_arrays(*lengths))
        if self.shape == "disk":
            return (stacked**2).sum(axis=0)
        return stacked.max(axis=0) if self.shape == "square" else stacked.sum(axis=0)

    @property
    def reach(self) -> float:
        """The largest `distance` that is inside."""
        if self.shape != "disk":
            return self.radius * _ON_THE_SURFACE
        if len(self.steps) == 2:  # MorphoLibJ's disks reach a little further than its balls
            return (self.radius**2 + 1) * _ON_THE_SURFACE
        return self.radius**2 * _ON_THE_SURFACE

    @property
    def half_sizes(self) -> tuple[int, ...]:
        return tuple(int(self.radius * _ON_THE_SURFACE / step) for step in self.steps)

    @property
    def halo(self) -> int:
        """How many slices, or in a plane how many rows, it reaches. A tree needs at least one."""
        return max(self.half_sizes[0], 1)

    def footprint(self) -> np.ndarray:
        offsets = np.ix_(*(np.arange(-half, half + 1) for half in self.half_sizes))
        return self.distance(*offsets) <= self.reach

    def growing(self, scales: int) -> tuple["Element", ...]:
        """This element and the next ones, each one pixel larger: `scales` in all."""
        return tuple(replace(self, radius=self.radius + scale) for scale in range(scales))


def element_for(
    shape: str, radius: int, volume: bool, spacing: tuple[float, float, float] | None = None
) -> Element:
    check_spacing(spacing, volume)
    if not volume:
        return Element(shape, radius)
    sizes = spacing or (1.0, 1.0, 1.0)
    return Element(shape, radius, tuple(min(size / min(sizes), 1e6) for size in sizes))


def check_spacing(spacing: tuple[float, float, float] | None, volume: bool) -> None:
    if spacing is not None and not volume:
        raise InputError(f"spacing={spacing} applies only with volume: set volume, or omit it.")


def connects_diagonals(connectivity: int, volume: bool) -> bool:
    if connectivity in (26, 6) and not volume:
        raise InputError(
            f"connectivity={connectivity} applies only with volume. In a plane it must be 8 or 4."
        )
    return connectivity in (8, 26)
