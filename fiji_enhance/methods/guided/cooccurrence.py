"""Two-dimensional histogram specification of 8-bit planes, over (pixel, neighbour) pairs."""

from collections.abc import Callable

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.threads import parallel_map
from fiji_enhance.arrays import Stack, eight_neighbours, in_8_bits
from fiji_enhance.methods.counting import Slices, Transfer, unchanged


def target_of(guide: Stack, window: tuple[float, float] | None) -> np.ndarray:
    """Return the 2-D cumulative distribution of the pairs in all of the guide's slices."""
    values, outside = guide.brightness()
    gray = Stack.of(values if outside is None else np.ma.MaskedArray(values, outside), None)
    planes = in_8_bits(gray, window).values[..., 0]
    counts = np.zeros((256, 256), np.int64)
    for z in np.ndindex(planes.shape[:-2]):
        _add_pairs(planes[z], None if outside is None else outside[z], None, counts)
    return _cumulative(counts)


def match(
    slices: Slices, target_once: Callable[[], np.ndarray], anchor: str, eta: float
) -> Transfer:
    """Return the mapping that moves the distribution of the slices' pairs towards the target's.

    Each (pixel, neighbour) pair votes for a new value, and a pixel becomes the median of its eight
    votes. `target_once` returns the result of `target_of`, and is called only if a pixel is
    counted. `eta` weighs how far a pair may move from its anchor, which is the pair itself or, with
    "matched", its result under 1-D histogram matching.
    """

    def count() -> np.ndarray:
        both = np.zeros((2, 256, 256), np.int64)
        for each in slices:
            _add_pairs(each.pixels, each.outside, each.counted, both[1])
            if not each.counted.all():
                _add_pairs(each.pixels, each.outside, None, both[0])
        return both

    occurring, counted = slices.total(count)
    if not counted.any():
        return unchanged
    own, target = _cumulative(counted), target_once()
    occurring = occurring + counted
    # The last column of a 2-D cumulative fraction is the 1-D one.
    anchors = np.searchsorted(target[:, -1], own[:, -1]) if anchor == "matched" else np.arange(256)
    votes = np.zeros((256, 256), np.uint8)
    parallel_map(
        lambda first: _search(occurring, own, target, anchors, eta, first, votes), range(0, 256, 16)
    )
    return lambda each, z: _median_vote(*_with_neighbours(each.pixels, each.outside), votes)


def _cumulative(counts: np.ndarray) -> np.ndarray:
    """Return the 2-D cumulative sum of `counts`, as fractions of their total."""
    return counts.cumsum(axis=0).cumsum(axis=1) / counts.sum()


def _with_neighbours(
    plane: np.ndarray, outside: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a contiguous copy of the plane, and its neighbours as an array of shape (8, y, x)."""
    together = np.ascontiguousarray([plane, *eight_neighbours(plane, outside)])
    return together[0], together[1:]


def _add_pairs(
    plane: np.ndarray, outside: np.ndarray | None, counted: np.ndarray | None, counts: np.ndarray
) -> None:
    """Count each `counted` pixel (by default, all that are inside) with its 8 neighbours."""
    if counted is None:
        counted = np.ones(plane.shape, bool) if outside is None else ~outside
    _count(*_with_neighbours(plane, outside), np.array(counted, order="C"), counts)


@kernel
def _count(plane: np.ndarray, around: np.ndarray, counted: np.ndarray, counts: np.ndarray) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            for neighbour in range(8):
                counts[plane[y, x], around[neighbour, y, x]] += counted[y, x]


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
    """Fill 16 rows of `votes`, from `first`, by branch and bound.

    For each pair (c, d) that occurs, the search finds the guide's pair (a, b) of least cost, and
    the vote is a. The cost is the difference of their cumulative fractions, plus `eta` times the
    distance from the anchors.
    """
    squares = np.empty((32, 3), np.intp)
    best = (0, 0)
    for c in range(first, first + 16):
        for d in range(256):
            if not counts[c, d]:
                continue
            goal = (own[c, d], anchors[c], anchors[d], eta)
            least = _least_cost(target, goal, best[0], best[1], 1)  # start from the previous answer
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
    """Return a lower bound on the cost in the square of `size` whose first cell is (a, b).

    The bound holds because `target` grows along both axes. It is exact for a single cell.
    """
    fraction, anchor_a, anchor_b, eta = goal
    last_a, last_b = a + size - 1, b + size - 1
    miss = max(target[a, b] - fraction, fraction - target[last_a, last_b], 0.0)
    return miss + eta * (
        max(a - anchor_a, anchor_a - last_a, 0) + max(b - anchor_b, anchor_b - last_b, 0)
    )


@kernel
def _median_vote(plane: np.ndarray, around: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Return, for each pixel, the median of the votes of its eight pairs, rounded half up."""
    height, width = plane.shape
    result = np.empty((height, width), np.uint8)
    cast = np.empty((8, width), np.uint8)
    for y in range(height):
        for voter in range(8):
            for x in range(width):
                cast[voter, x] = votes[plane[y, x], around[voter, y, x]]
        for turn in range(8):  # an odd-even sort, of the whole row at once
            for voter in range(turn % 2, 7, 2):
                one, other = cast[voter], cast[voter + 1]
                for x in range(width):
                    one[x], other[x] = min(one[x], other[x]), max(one[x], other[x])
        for x in range(width):
            result[y, x] = (cast[3, x] + cast[4, x] + 1) // 2
    return result
