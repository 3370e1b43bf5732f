"""Axes and lengths."""

import math
import re

import numpy as np

MILLIMETRES = {
    "m": 1e3,
    "cm": 10.0,
    "mm": 1.0,
    "µm": 1e-3,
    "nm": 1e-6,
    "Å": 1e-7,
    "pm": 1e-9,
    "inch": 25.4,
}
_UNIT_NAMES = {
    "micron": "µm",
    "microns": "µm",
    "um": "µm",
    "μm": "µm",
    "in": "inch",
    "\u212b": "Å",
    "angstrom": "Å",
}
LPS = (-1, -1, 1)
_LEAST_TILT = 0.05  # more than DICOM's rounded decimals make
NO_DEPTH = "it does not say how far apart its slices are, so voxels are taken for cubes"


def unit_named(name: str) -> str:
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), name)
    return _UNIT_NAMES.get(name, name)


def valid_spacing(*sizes: float) -> tuple[float, ...] | None:
    return tuple(map(float, sizes)) if all(0 < size < math.inf for size in sizes) else None


def tilt_of(affine: np.ndarray | None) -> float:
    """By how many degrees the axes miss being at right angles, as under a tilted gantry."""
    if affine is None:
        return 0.0
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    degrees = math.degrees(math.asin(min(abs(directions.T @ directions - np.eye(3)).max(), 1)))
    return degrees if degrees > _LEAST_TILT else 0.0


def affine_of(
    steps: np.ndarray, origin: np.ndarray, signs: tuple[int, ...] = LPS
) -> np.ndarray | None:
    """From the steps along x, y and z as rows. `signs` turn their space into RAS."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, origin]) * np.array(signs)[:, np.newaxis]
    return affine if np.isfinite(affine).all() and np.linalg.det(affine) else None


def steps_and_origin(affine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `affine_of`, in LPS."""
    columns = (affine[:3] * np.array(LPS)[:, np.newaxis]).T + 0.0
    return columns[:3], columns[3]
