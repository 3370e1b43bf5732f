"""Which frames form one image, and in what order.

Frames form a stack if they have one orientation and pixel size, and lie on one line. Where their
positions repeat, the stack has several passes, told apart by kind and then by time. Among files,
each pass is an image. Within a file, passes become the axes C and T.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fiji_enhance.io.dicom.frames import Frame
from fiji_enhance.io.source import Source

_SAME_DIRECTION = 0.01
_SAME_MILLIMETRE = 1e-3
Frames = list[Frame]


@dataclass(frozen=True)
class Layout:
    frames: tuple[Frame, ...]
    """In the order of the image's planes."""
    sizes: dict[str, int]
    """Of the leading axes."""
    no_volume: str = ""


def sources_of(files: list[Frames]) -> list[Source]:
    sources = []
    slices = []
    seen = set()
    # Shortest name first, so that an original joins its series and its copy stands alone.
    for frames in sorted(files, key=lambda frames: len(frames[0].path.name)):
        first = frames[0]
        identity = (first.path.parent, first.series, first.instance, first.depth)
        if len(frames) > 1 or first.position is None or identity in seen:
            sources.append(_one_file(frames))
        else:
            seen.add(identity)
            slices.append(first)
    for stack in _stacks(slices):
        for frames in (each for of_kind in _passes(stack) for each in of_kind):
            sources.append(Source(tuple(frame.path for frame in frames), "dicom", _along_z(frames)))
    return sources


def _one_file(frames: Frames) -> Source:
    whole = Source((frames[0].path,), "dicom")
    if any(frame.position is None for frame in frames):
        frames = [replace(frame, orientation=None, position=None) for frame in frames]
    if any(frame.depth is None for frame in frames):
        if len({(frame.kind, frame.time) for frame in frames}) == 1 and len(frames) > 1:
            return replace(whole, layout=_along_z([replace(frame, depth=None) for frame in frames]))
        frames = [replace(frame, depth=0.0) for frame in frames]
    layouts = [layout for stack in _stacks(frames) for layout in _layouts(stack)]
    if len(layouts) == 1:
        return replace(whole, layout=layouts[0])
    parts = (replace(whole, layout=each, number=n) for n, each in enumerate(layouts, start=1))
    together = replace(_along_z(frames), no_volume=f"its frames are {len(layouts)} separate images")
    return replace(whole, layout=together, parts=tuple(parts))


def _along_z(frames: Frames) -> Layout:
    return Layout(tuple(frames), {"Z": len(frames)})


def _layouts(stack: Frames) -> list[Layout]:
    """One layout with T, Z and C if the passes make a full grid, and else one for each pass."""
    by_kind = _passes(stack)
    passes = [each for of_kind in by_kind for each in of_kind]
    if len(passes) == 1:
        falling = passes[0][::-1] == stack  # then the file's own order is kept
        return [_along_z(stack if falling else passes[0])]
    if len(set(map(len, by_kind))) > 1 or len({tuple(map(_depth, each)) for each in passes}) > 1:
        return list(map(_along_z, passes))
    times = len(by_kind[0])
    depth = len(passes[0])
    if len(by_kind) == 1 and len({each[0].time for each in passes}) == 1:
        # Nothing says that the passes follow in time, so they become channels.
        by_kind = [[each] for each in passes]
        times = 1
    frames = (of_kind[t][z] for t in range(times) for z in range(depth) for of_kind in by_kind)
    return [Layout(tuple(frames), {"T": times, "Z": depth, "C": len(by_kind)})]


def _stacks(frames: Frames) -> list[Frames]:
    def header(frame: Frame) -> Hashable:
        return (
            frame.path.parent,
            frame.series,
            tuple(np.round(frame.pixel_size, 3)) if frame.pixel_size else None,
        )

    stacks = []
    for series in _split(frames, header):
        if series[0].orientation is None:
            stacks.append(series)
            continue
        for parallel in _clusters(series, lambda frame: frame.orientation, _SAME_DIRECTION):
            stacks += _lines(parallel)
    return stacks


def _lines(frames: Frames) -> list[Frames]:
    """Split by the line that positions lie on. A tilted gantry has one, a moved table more."""
    orientation = frames[0].orientation
    slack = min(frames[0].pixel_size or [1]) / 2
    assert orientation is not None
    places = np.array([frame.position for frame in frames]) @ orientation.T
    first, last = places[places[:, 2].argmin()], places[places[:, 2].argmax()]
    along = (places[:, 2:] - first[2]) / max(last[2] - first[2], _SAME_MILLIMETRE)
    if abs(first + along * (last - first) - places)[:, :2].max() <= slack:
        return [frames]
    return _clusters(frames, lambda frame: orientation[:2] @ frame.position, slack)


def _passes(stack: Frames) -> list[list[Frames]]:
    """The passes, by kind and then by time. Each has one frame a position, sorted by depth."""
    if _is_one_pass(stack):
        return [[sorted(stack, key=_depth)]]
    return [_in_time(of_kind) for of_kind in _split(sorted(stack, key=_order), lambda f: f.kind)]


def _in_time(frames: Frames) -> list[Frames]:
    by_position = sorted(_split(frames, _depth), key=lambda each: _depth(each[0]))
    if len(set(map(len, by_position))) == 1:
        return list(map(list, zip(*by_position, strict=True)))
    passes = []
    for each in _split(frames, lambda frame: frame.time[:3]):  # counted passes, not clock times
        if _is_one_pass(each):
            passes.append(sorted(each, key=_depth))
        else:
            passes += [[frame] for frame in each]
    return passes


def _order(frame: Frame) -> tuple[tuple[float, ...], float]:
    return frame.time, frame.number


def _depth(frame: Frame) -> int:
    return round((frame.depth or 0) / _SAME_MILLIMETRE)


def _is_one_pass(frames: Frames) -> bool:
    return len(set(map(_depth, frames))) == len(frames)


def _split(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[Frames]:
    parts = defaultdict(list)
    for frame in frames:
        parts[key(frame)].append(frame)
    return list(parts.values())


def _clusters(frames: Frames, place: Callable[[Frame], object], slack: float) -> list[Frames]:
    firsts: list[np.ndarray] = []

    def nearest(frame: Frame) -> int:
        here = np.asarray(place(frame))
        for index, first in enumerate(firsts):
            if abs(first - here).max() < slack:
                return index
        firsts.append(here)
        return len(firsts) - 1

    return _split(frames, nearest)
