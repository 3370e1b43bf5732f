"""Two-dimensional histogram specification of 8-bit planes, over (pixel, neighbour) pairs."""

import numpy as np

from fiji_enhance.arrays import parallel_map
from fiji_enhance.compiler import inlined, kernel

_NEIGHBOURS = tuple((dy, dx) for dy in range(3) for dx in range(3) if (dy, dx) != (1, 1))


def count_pairs(planes: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """Of the `counted` pixels with their 8 neighbours, edges replicated, over all slices."""
    counts = np.zeros((256, 256), np.int64)
    weights = np.ones(planes.shape[-2:], bool) if counted is None else counted.copy()
    for index in np.ndindex(planes.shape[:-2]):
        _count(_padded(planes[index]), weights, counts)
    return counts


def cumulative(counts: np.ndarray) -> np.ndarray:
    return counts.cumsum(axis=0).cumsum(axis=1) / counts.sum()


def match(
    plane: np.ndarray, counted: np.ndarray, target: np.ndarray, anchor: str, eta: float
) -> np.ndarray:
    """`target` is the guide's `cumulative`."""
    if not counted.any():
        return plane
    counts = count_pairs(plane)
    own = cumulative(counts if counted.all() else count_pairs(plane, counted))
    # The last column of a 2-D cumulative fraction is the 1-D one.
    anchors = np.searchsorted(target[:, -1], own[:, -1]) if anchor == "matched" else np.arange(256)
    votes = np.zeros((256, 256), np.uint8)
    parallel_map(
        lambda first: _search(counts, own, target, anchors, eta, first, votes), range(0, 256, 16)
    )
    return _median_vote(_padded(plane), votes)


def _padded(plane: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(plane, 1, "edge"))


@kernel
def _count(padded: np.ndarray, counted: np.ndarray, counts: np.ndarray) -> None:
    for y in range(padded.shape[0] - 2):
        for x in range(padded.shape[1] - 2):
            for dy, dx in _NEIGHBOURS:
                counts[padded[y + 1, x + 1], padded[y + dy, x + dx]] += counted[y, x]


@kernel
def _search(
    counts: np.ndarray,
    own: np.ndarray,
    target: np.ndarray,
    anchors: np.ndarray,
    eta: float,
    first: int,
    votes: np.ndarray,
) -> None:
    """The a of T(c, d) for the pairs that occur, for 16 values of c, by branch and bound."""
    squares = np.empty((32, 3), np.intp)
    best = (0, 0)
    for c in range(first, first + 16):
        for d in range(256):
            if not counts[c, d]:
                continue
            goal = (own[c, d], anchors[c], anchors[d], eta)
            least = _least_cost(target, goal, best[0], best[1], 1)  # the last answer is a good bid
            squares[0, 0], squares[0, 1], squares[0, 2] = 0, 0, 256
            waiting = 1
            while waiting:
                waiting -= 1
                top, left, size = squares[waiting, 0], squares[waiting, 1], squares[waiting, 2] // 2
                for quarter in range(4):
                    a, b = top + quarter // 2 * size, left + quarter % 2 * size
                    cost = _least_cost(target, goal, a, b, size)
                    if cost < least or (cost == least and (a, b) < best):
                        if size == 1:
                            least, best = cost, (a, b)
                        else:
                            squares[waiting, 0], squares[waiting, 1] = a, b
                            squares[waiting, 2] = size
                            waiting += 1
            votes[c, d] = best[0]


@inlined
def _least_cost(
    target: np.ndarray, goal: tuple[float, int, int, float], a: int, b: int, size: int
) -> float:
    """No cell of the square at (a, b) costs less, as `target` grows along both axes."""
    fraction, anchor_a, anchor_b, eta = goal
    last_a, last_b = a + size - 1, b + size - 1
    miss = max(target[a, b] - fraction, fraction - target[last_a, last_b], 0.0)
    return miss + eta * (
        max(a - anchor_a, anchor_a - last_a, 0) + max(b - anchor_b, anchor_b - last_b, 0)
    )


@kernel
def _median_vote(padded: np.ndarray, votes: np.ndarray) -> np.ndarray:
    height, width = padded.shape[0] - 2, padded.shape[1] - 2
    result = np.empty((height, width), np.uint8)
    cast = np.empty((8, width), np.uint8)
    for y in range(height):
        for voter, (dy, dx) in enumerate(_NEIGHBOURS):
            for x in range(width):
                cast[voter, x] = votes[padded[y + 1, x + 1], padded[y + dy, x + dx]]
        for turn in range(8):  # an odd-even sort, of the whole row at once
            for voter in range(turn % 2, 7, 2):
                one, other = cast[voter], cast[voter + 1]
                for x in range(width):
                    one[x], other[x] = min(one[x], other[x]), max(one[x], other[x])
        for x in range(width):
            result[y, x] = (cast[3, x] + cast[4, x] + 1) // 2
    return result
