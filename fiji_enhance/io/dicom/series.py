"""Decide which DICOM frames form one image, and in what order.

Frames form a stack if they have one orientation and pixel size, and lie on one line. A stack may
have been scanned in several passes. Among files, each pass is an image. Within a file, the passes
become the axes C and T.

If a series becomes several images, a note says why. No note holds a value from a header, which
might be a patient's detail.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from fiji_enhance._runtime.messages import first_few
from fiji_enhance.io.dicom.acquisitions import Acquisitions, Frames, split
from fiji_enhance.io.dicom.frames import KIND_NAMES, NO_PICTURES, SERIES_NAMES, TIME_NAMES, Frame
from fiji_enhance.io.source import Source

_SAME_DIRECTION = 0.01
_SAME_MILLIMETRE = 1e-3
_GUESSED = "slices are missing, and only their order tells its passes apart, so those may be mixed"
_MOST_REASONS = 2


@dataclass(frozen=True)
class FrameOrder:
    """The frames of one image, and the axes that they form."""

    frames: tuple[Frame, ...]
    """The frames, in the order of the image's planes."""
    sizes: dict[str, int]
    """The size of each axis before Y, by its letter."""
    why_no_volume: str = ""
    """The reason why the frames form no volume. Empty if they do."""


def sources_of(files: list[Frames]) -> list[Source]:
    """Group DICOM files, each given as its frames, into a source for each image."""
    sources = []
    originals: dict[Hashable, Frame] = {}
    copies: dict[Frame, Frames] = {}
    # Shortest name first, as a copy's is longer than its original's.
    for frames in sorted(files, key=lambda frames: len(frames[0].path.name)):
        first = frames[0]
        if len(frames) > 1 or first.position is None:
            sources.append(_source_of_file(frames))
        elif (original := originals.setdefault(_identity(first), first)) is not first:
            copies.setdefault(original, []).append(first)
    for stack in _stacks(list(originals.values())):
        found = Acquisitions.of(stack)
        repeats = [*found.repeats, *(copy for frame in stack for copy in copies.get(frame, ()))]
        passes = found.passes
        if len(set(found.slots.values())) == 1:  # with no volume to spoil, a copy is an image too
            passes, repeats = [*passes, *([frame] for frame in repeats)], []
        notes = (*_repeat_notes(repeats), *([_GUESSED] if found.is_guessed else []))
        for frames in passes:
            paths = tuple(frame.path for frame in frames)
            sources.append(Source(paths, "dicom", _along_z(frames), notes=notes))
    return [
        replace(source, non_image_kind=NO_PICTURES.get(source.layout.frames[0].modality, ""))
        for source in _with_split_notes(sources)
    ]


def _identity(frame: Frame) -> Hashable:
    """Return a key that is equal for two copies of one file.

    The UID alone will not do, as some programs give all their files the same one.
    """
    where = frame.path.parent, frame.series, frame.depth
    return *where, frame.instance, frame.kind, frame.time, frame.number


def _repeat_notes(repeats: Frames) -> list[str]:
    """Return a note that names the files of these repeated slices, if there are any."""
    if not repeats:
        return []
    names = sorted(frame.path.name for frame in repeats)
    return [f"files that repeat a slice are left out: {first_few(names)}"]


def _source_of_file(frames: Frames) -> Source:
    """Return the source for a file that stands alone, as it has several frames or no position.

    If its frames are several images, those become the source's `parts`.
    """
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
    parts = [replace(whole, layout=each, number=n) for n, each in enumerate(layouts, start=1)]
    together = replace(
        _along_z(frames), why_no_volume=f"its frames are {len(layouts)} separate images"
    )
    return replace(whole, layout=together, parts=tuple(_noted_as_split(parts)))


def _along_z(frames: Frames) -> FrameOrder:
    return FrameOrder(tuple(frames), {"Z": len(frames)})


def _layouts(stack: Frames) -> list[FrameOrder]:
    """Arrange a file's stack along T, Z and C or, if that grid has gaps, as one image a pass."""
    found = Acquisitions.of(stack)
    by_kind, passes = found.by_kind, found.passes
    if found.repeats:  # a file is written with all its frames
        return [_along_z(frames) for frames in (*passes, *([each] for each in found.repeats))]
    if len(passes) == 1:
        falling = passes[0][::-1] == stack  # then the file's own order is kept
        return [_along_z(stack if falling else passes[0])]
    places = {tuple(map(found.slots.get, each)) for each in passes}
    if len(set(map(len, by_kind))) > 1 or len(places) > 1:
        return list(map(_along_z, passes))
    times = len(by_kind[0])
    depth = len(passes[0])
    if len(by_kind) == 1 and len({each[0].time for each in passes}) == 1:
        # Nothing says that the passes follow in time, so they become channels.
        by_kind = [[each] for each in passes]
        times = 1
    frames = (of_kind[t][z] for t in range(times) for z in range(depth) for of_kind in by_kind)
    return [FrameOrder(tuple(frames), {"T": times, "Z": depth, "C": len(by_kind)})]


def _stacks(frames: Frames) -> list[Frames]:
    """Group frames by their folder, series, pixel size, orientation, and the line they lie on."""

    def header(frame: Frame) -> Hashable:
        return (
            frame.path.parent,
            frame.series,
            tuple(np.round(frame.pixel_size, 3)) if frame.pixel_size else None,
        )

    stacks = []
    for series in split(frames, header):
        if series[0].orientation is None:
            stacks.append(series)
            continue
        for parallel in _clusters(series, lambda frame: frame.orientation, _SAME_DIRECTION):
            stacks += _lines(parallel)
    return stacks


def _lines(frames: Frames) -> list[Frames]:
    """Split parallel frames by the line that their positions lie on.

    A tilted gantry gives one slanted line, and a table that was moved gives several.
    """
    orientation = frames[0].orientation
    slack = min(frames[0].pixel_size or [1]) / 2
    assert orientation is not None
    places = np.array([frame.position for frame in frames]) @ orientation.T
    first, last = places[places[:, 2].argmin()], places[places[:, 2].argmax()]
    along = (places[:, 2:] - first[2]) / max(last[2] - first[2], _SAME_MILLIMETRE)
    if abs(first + along * (last - first) - places)[:, :2].max() <= slack:
        return [frames]
    return _clusters(frames, lambda frame: orientation[:2] @ frame.position, slack)


def _clusters(frames: Frames, place: Callable[[Frame], object], slack: float) -> list[Frames]:
    """Group frames, each with the first group whose first frame's `place` is within `slack`."""
    firsts: list[np.ndarray] = []

    def nearest(frame: Frame) -> int:
        here = np.asarray(place(frame))
        for index, first in enumerate(firsts):
            if abs(first - here).max() < slack:
                return index
        firsts.append(here)
        return len(firsts) - 1

    return split(frames, nearest)


def _with_split_notes(sources: list[Source]) -> list[Source]:
    """Return the sources, with a note on each whose series has become several images.

    Pictures without a place, such as radiographs, are expected to stand alone, and get none.
    """
    placed = [source for source in sources if source.layout.frames[0].position is not None]
    sizes = Counter(frame.series[0] for source in placed for frame in source.layout.frames)
    families, folders = defaultdict(list), defaultdict(set)
    for source in placed:
        first = source.layout.frames[0]
        # Some programs give each slice a series UID of its own.
        is_alone = sizes[first.series[0]] == 1 and first.series_number
        series = (first.series_number, first.series[1:]) if is_alone else first.series[0]
        families[first.path.parent, series].append(source)
        folders[first.series[0]].add(first.path.parent)
    noted: dict[Source, Source] = {}
    for family in families.values():
        for old, new in zip(family, _noted_as_split(family), strict=True):
            if (count := len(folders[old.layout.frames[0].series[0]])) > 1:
                clause = f"its series is split, as its files lie in {count} folders"
                new = replace(new, notes=(*new.notes, clause))
            noted[old] = new
    return [noted.get(source, source) for source in sources]


def _noted_as_split(family: list[Source]) -> list[Source]:
    """Return the images that one series was split into, each with a note that says why."""
    if len(family) == 1:
        return family
    stacks = [source.layout.frames for source in family]
    clause = f"its series is split into {len(family)} images, {_reason_for_split(stacks)}"
    if len(sizes := set(map(len, stacks))) > 1:
        clause += f"; they have {min(sizes)} to {max(sizes)} slices"
    return [replace(source, notes=(*source.notes, clause)) for source in family]


def _reason_for_split(stacks: list[tuple[Frame, ...]]) -> str:
    """Return a clause that names the traits which are constant in each stack and differ between."""
    values: dict[str, list[set[Hashable]]] = defaultdict(list)
    for frames in stacks:
        traits = list(map(_traits, frames))
        for name in traits[0]:
            values[name].append({each[name] for each in traits})
    differing = [
        name
        for name, sets in values.items()
        if all(len(each) == 1 for each in sets) and len(set().union(*sets)) > 1
    ]
    if differing:
        return f"which differ in their {' and '.join(differing[:_MOST_REASONS])}"
    if any(frames[0].index or frames[-1].index for frames in stacks):
        return "as they are separate stacks of frames"
    return "as its positions repeat"


def _traits(frame: Frame) -> dict[str, Hashable]:
    """Return the values that may set a frame apart, by the names that a note gives them."""
    traits: dict[str, Hashable] = dict(zip(SERIES_NAMES, frame.series, strict=True))
    traits["pixel size"] = frame.pixel_size
    traits["orientation"] = traits["place in the plane"] = None
    if frame.orientation is not None:
        traits["orientation"] = tuple(np.round(frame.orientation, 2).ravel())
        traits["place in the plane"] = tuple(np.round(frame.orientation[:2] @ frame.position))
    traits |= zip(KIND_NAMES, frame.kind, strict=True)
    traits |= zip(TIME_NAMES, frame.time, strict=True)
    return traits
