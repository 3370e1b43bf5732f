"""The joining of max-trees across slabs, which are never all in memory at once.

In a survey, each slab reports the basins that touch its first or last layer, with their peaks and
merges. The reports are joined into one trunk, from which each slab learns how high the rest of the
image raises those peaks.

The basins are numbered from 0 in each slab. In a slab's merges, those of the next slab follow its
own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import kernel
from fiji_enhance.arrays.slabs import Scratch
from fiji_enhance.errors import InputError
from fiji_enhance.morphology.kernels.merging import Merges, carry, merge

_MOST_BASINS = 2**31


class Layer(NamedTuple):
    """The keys and basins of one slice beside a seam, as (y, x). In a plane, this is one row."""

    keys: np.ndarray
    labels: np.ndarray


class Part(NamedTuple):
    """One slab's share of the trunk."""

    peaks: np.ndarray
    """The peaks of the slab's basins, of shape (basins, lanes)."""
    merges: Merges


@dataclass(frozen=True)
class SeamReport:
    """The report of one or more consecutive slabs on the basins at their seams.

    `first` and `last` are the outermost layers, or None where the image ends.
    """

    first: Layer | None
    last: Layer | None
    parts: tuple[Part, ...]
    diagonals: bool
    earlier: tuple[Callable[[], Part], ...] = ()
    """The functions that read back the parts before `parts`, which were set aside."""

    def then(self, later: "SeamReport") -> "SeamReport":
        """Return the report on these slabs and the `later` ones, which directly follow them."""
        assert self.last is not None and later.first is not None and not later.earlier
        upper, lower = self.parts[-1], later.parts[0]
        below = later.first._replace(labels=later.first.labels + len(upper.peaks))
        edges = together([upper.merges, edges_between(self.last, below, self.diagonals)])
        # The tree's merges are far fewer than the edges, so only they are kept.
        merges, _ = merge(*edges, len(upper.peaks) + len(lower.peaks))
        upper = upper._replace(merges=Merges(*map(np.copy, merges)))
        return replace(self, last=later.last, parts=(*self.parts[:-1], upper, *later.parts))

    def set_aside(self, scratch: Scratch) -> "SeamReport":
        """Return this report with all parts but the last moved to `scratch`, to save memory."""
        done = map(scratch.keep, self.parts[:-1])
        return replace(self, earlier=(*self.earlier, *done), parts=self.parts[-1:])

    def answers(self, slabs: int) -> list[np.ndarray]:
        """Return each slab's peaks, raised as high as the whole image raises them."""
        firsts, own_peaks, own_merges = [0], [], []
        for part in chain((read() for read in self.earlier), self.parts):
            if firsts[-1] + len(part.peaks) > _MOST_BASINS:
                raise InputError(
                    f"Its slabs meet in over {_MOST_BASINS:,} places. Give it more memory, so "
                    "that they are thicker, or crop the image."
                )
            own_peaks.append(part.peaks)
            own_merges.append(part.merges.offset(firsts[-1]))
            firsts.append(firsts[-1] + len(part.peaks))
        peaks, edges = np.concatenate(own_peaks), together(own_merges)
        del own_peaks, own_merges
        trunk, _ = merge(*edges, firsts[-1])
        for downwards in (False, True):
            carry(peaks.reshape(-1), peaks.shape[1], trunk, downwards)
        return np.split(peaks, firsts[1:-1])


def together(parts: list[Merges]) -> Merges:
    """Concatenate several lists of merges into one."""
    return Merges(*map(np.concatenate, zip(*parts, strict=True)))


def edges_between(upper: Layer, lower: Layer, diagonals: bool) -> Merges:
    """Return the edges between the basins of two touching layers."""
    keys, labels = map(np.stack, zip(upper, lower, strict=True))
    return Merges(*_seam_edges(keys, labels, diagonals))


@kernel
def _seam_edges(
    keys: np.ndarray, labels: np.ndarray, diagonals: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges between two stacked layers, and their levels.

    Of consecutive edges between the same two basins, only the highest is kept.
    """
    _, height, width = keys.shape
    room = height * width * (3 * min(height, 3) if diagonals else 1)
    edges, levels, found = np.empty((room, 2), np.uint32), np.empty(room, keys.dtype), 0
    for y in range(height):
        for other_y in range(max(y - diagonals, 0), min(y + diagonals + 1, height)):
            for x in range(width):
                for other_x in range(max(x - diagonals, 0), min(x + diagonals + 1, width)):
                    one, other = labels[0, y, x], labels[1, other_y, other_x]
                    level, last = min(keys[0, y, x], keys[1, other_y, other_x]), found - 1
                    if found and edges[last, 0] == one and edges[last, 1] == other:
                        levels[last] = max(levels[last], level)
                    elif level:
                        edges[found, 0], edges[found, 1], levels[found] = one, other, level
                        found += 1
    return edges[:found], levels[:found]
