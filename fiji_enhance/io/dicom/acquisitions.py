"""Tell apart the passes over one stack of positions: by the header first, and then by position.

A pass is one scan through the stack, such as one echo or one time point. A value in the header
splits a stack only where its groups cover the same stretch of the patient. One that changes along
the stack, such as the number of each turn of a CT's gantry, does not.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from fiji_enhance.io.dicom.frames import PASS_COUNTERS, Frame

Frames = list[Frame]
_SAME_PLACE_IN_PIXELS = 0.02
_SAME_MILLIMETRE = 1e-3
_SAME_STEP = 0.02


def split(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[Frames]:
    """Group the frames that have equal keys, in the order in which the keys first appear."""
    parts = defaultdict(list)
    for frame in frames:
        parts[key(frame)].append(frame)
    return list(parts.values())


@dataclass
class Acquisitions:
    """The passes in a stack of frames that are parallel and lie on one line."""

    slots: dict[Frame, int]
    """The index of each frame's position along the stack. Frames in one place share an index."""
    by_kind: list[list[Frames]] = field(default_factory=list)
    """The passes, by kind and then by time. Each has one frame a position, sorted by depth."""
    repeats: Frames = field(default_factory=list)
    """A few slices that are there twice, and that nothing tells from the first."""
    is_guessed: bool = False
    """Whether uneven passes were told apart by order alone, so that they may be mixed."""

    @classmethod
    def of(cls, stack: Frames) -> "Acquisitions":
        """Sort a stack's frames into passes."""
        found = cls(_slots(stack))
        ordered = sorted(stack, key=lambda frame: (frame.time, frame.number))
        kinds = split(ordered, lambda frame: frame.kind)
        for frames in kinds if found._overlap(kinds) else [ordered]:
            passes = found._split_by_time(frames)
            found.by_kind.append([sorted(each, key=found.slots.__getitem__) for each in passes])
        return found

    @property
    def passes(self) -> list[Frames]:
        return [each for of_kind in self.by_kind for each in of_kind]

    def _split_by_time(self, frames: Frames) -> list[Frames]:
        """Split frames into passes by the first entry of `Frame.time` that separates them.

        If none does and positions repeat, the frames are split by their order.
        """
        most = self._most_in_one_place(frames)
        for entry in range(len(frames[0].time)):
            groups = split(frames, partial(_time_at, entry))
            if most > 1:
                separates = len(groups) <= most and max(map(self._most_in_one_place, groups)) < most
            else:
                separates = (
                    entry < PASS_COUNTERS and self._overlap(groups) and not _is_interleaved(frames)
                )
            if separates:
                return [each for group in groups for each in self._split_by_time(group)]
        return [frames] if most == 1 else self._split_by_order(frames, most)

    def _split_by_order(self, frames: Frames, most: int) -> list[Frames]:
        """Split frames into passes: the first in each place belongs to the first, and so on.

        `most` is the largest number of frames in one place. A short last pass with no time of its
        own goes to `repeats`.
        """
        by_slot = split(frames, self.slots.__getitem__)
        passes = [[each[n] for each in by_slot if n < len(each)] for n in range(most)]
        while 2 * len(passes[-1]) <= len(passes[0]) and _last_pass_repeats_times(passes):
            self.repeats += passes.pop()
        if len(passes[-1]) == len(passes[0]) and len(passes) < most:
            return passes
        sweeps = self._sweeps([frame for frame in frames if frame not in self.repeats])
        if len(sweeps) == len(passes):
            return sweeps
        self.is_guessed |= len(passes[-1]) < len(passes[0])
        return passes

    def _sweeps(self, frames: Frames) -> list[Frames]:
        """Split frames that are numbered pass after pass, wherever they fail to move forward."""
        steps = np.diff([self.slots[frame] for frame in frames])
        forward = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
        starts = [0, *(np.flatnonzero(steps * forward <= 0) + 1), len(frames)]
        return [frames[start:end] for start, end in pairwise(starts)]

    def _most_in_one_place(self, frames: Frames) -> int:
        return max(Counter(map(self.slots.__getitem__, frames)).values())

    def _overlap(self, groups: list[Frames]) -> bool:
        """Tell whether groups share a place, or are stacks of which one reaches into another."""
        places = [sorted({self.slots[frame] for frame in group}) for group in groups]
        if sum(map(len, places)) > len(set().union(*places)):
            return True
        reaches = sorted((each[0], each[-1]) for each in places)
        are_stacks = 2 * sum(len(each) > 1 for each in places) > len(places)
        return are_stacks and any(one[1] > other[0] for one, other in pairwise(reaches))


def _time_at(entry: int, frame: Frame) -> float:
    return frame.time[entry]


def _slots(stack: Frames) -> dict[Frame, int]:
    """Number the distinct depths in a stack, and return each frame's number."""
    size = stack[0].pixel_size
    slack = _SAME_PLACE_IN_PIXELS * min(size) if size else _SAME_MILLIMETRE
    slots, slot, start = {}, -1, -np.inf
    for frame in sorted(stack, key=lambda frame: frame.depth or 0):
        if (frame.depth or 0) - start > slack:
            slot, start = slot + 1, frame.depth or 0
        slots[frame] = slot
    return slots


def _is_interleaved(frames: Frames) -> bool:
    """Tell whether the frames together are as far apart as their header states.

    They are then one pass, even if they were numbered as two: MR takes the odd and the even slices
    in turn, and states the step between neighbours.
    """
    gap = np.median(np.diff(sorted(frame.depth or 0 for frame in frames)))
    return bool(abs(gap - frames[0].stated_step) <= _SAME_STEP * gap)


def _last_pass_repeats_times(passes: list[Frames]) -> bool:
    """Tell whether every time in the last pass also occurs in an earlier one."""
    times = {frame.time for earlier in passes[:-1] for frame in earlier}
    return all(frame.time in times for frame in passes[-1])
