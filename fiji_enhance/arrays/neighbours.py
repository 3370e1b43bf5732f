"""A pixel's neighbours, for methods and metrics that replicate the edge."""

import numpy as np

_OFFSETS = [(dy, dx) for dy in range(3) for dx in range(3) if (dy, dx) != (1, 1)]


def eight_neighbours(planes: np.ndarray, outside: np.ndarray | None = None) -> list[np.ndarray]:
    """Return one array for each neighbour, row by row from the upper left to the lower right.

    A neighbour that is outside is replaced as at the image's border: by the nearest pixel on the
    way to it.
    """
    around = _shifted(planes)
    if outside is None:
        return [around[offset] for offset in _OFFSETS]
    is_outside = _shifted(outside)
    neighbours = []
    for dy, dx in _OFFSETS:
        nearest = planes
        for offset in dict.fromkeys([(dy, 1), (1, dx), (dy, dx)]):
            if offset != (1, 1):
                nearest = np.where(is_outside[offset], nearest, around[offset])
        neighbours.append(nearest)
    return neighbours


def _shifted(planes: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """Return the planes shifted to each neighbour, by (dy, dx), where (1, 1) is the centre."""
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2, "edge")
    height, width = planes.shape[-2:]
    return {(dy, dx): padded[..., dy : dy + height, dx : dx + width] for dy, dx in _OFFSETS}
