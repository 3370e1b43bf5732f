"""Structuring elements, as MorphoLibJ defines them."""

from dataclasses import dataclass, replace

import numpy as np

from fiji_enhance._runtime.limits import MAX_RADIUS_3D
from fiji_enhance.errors import InputError

# Keeps a voxel that lies exactly on the surface inside, whatever rounding did to its spacing.
_ON_THE_SURFACE = 1 + 1e-9


@dataclass(frozen=True)
class Element:
    """A flat structuring element: a disk, square or diamond, in 2-D or 3-D."""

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
        """Return the distance of offsets from the centre, in the norm of this shape.

        There is one array of offsets for each axis. The distance of a disk is squared.
        """
        lengths = [abs(o) * step for o, step in zip(offsets, self.steps, strict=True)]
        stacked = np.stack(np.broadcast_arrays(*lengths))
        if self.shape == "disk":
            return (stacked**2).sum(axis=0)
        return stacked.max(axis=0) if self.shape == "square" else stacked.sum(axis=0)

    @property
    def reach(self) -> float:
        """The largest `distance` that belongs to the element."""
        if self.shape != "disk":
            return self.radius * _ON_THE_SURFACE
        if len(self.steps) == 2:  # MorphoLibJ's disks reach a little further than its balls
            return (self.radius**2 + 1) * _ON_THE_SURFACE
        return self.radius**2 * _ON_THE_SURFACE

    @property
    def half_sizes(self) -> tuple[int, ...]:
        """The number of pixels that the element extends from its centre along each axis."""
        return tuple(int(self.radius * _ON_THE_SURFACE / step) for step in self.steps)

    @property
    def halo(self) -> int:
        """The slices, or in a plane the rows, that a slab needs beyond its own on each side.

        This is at least 1, which a max-tree needs.
        """
        return max(self.half_sizes[0], 1)

    def footprint(self) -> np.ndarray:
        """Return the element as a boolean array."""
        offsets = np.ix_(*(np.arange(-half, half + 1) for half in self.half_sizes))
        return self.distance(*offsets) <= self.reach

    def growing(self, scales: int) -> tuple["Element", ...]:
        """Return `scales` elements, starting with this one, whose radii grow by one pixel."""
        return tuple(replace(self, radius=self.radius + scale) for scale in range(scales))


def element_for(
    shape: str, radius: int, volume: bool, spacing: tuple[float, float, float] | None = None
) -> Element:
    """Return the element for an operator's options. In a volume, it follows the voxel spacing."""
    check_spacing(spacing, volume)
    if not volume:
        return Element(shape, radius)
    sizes = spacing or (1.0, 1.0, 1.0)
    return Element(shape, radius, tuple(min(size / min(sizes), 1e6) for size in sizes))


def check_spacing(spacing: tuple[float, float, float] | None, volume: bool) -> None:
    """Raise an `InputError` if a spacing is given without `volume`."""
    if spacing is not None and not volume:
        raise InputError(f"spacing={spacing} applies only with volume: set volume, or omit it.")


def connects_diagonals(connectivity: int, volume: bool) -> bool:
    """Tell whether `connectivity` includes diagonal neighbours. Refuse 6 and 26 in a plane."""
    if connectivity in (26, 6) and not volume:
        raise InputError(
            f"connectivity={connectivity} applies only with volume. In a plane it must be 8 or 4."
        )
    return connectivity in (8, 26)
