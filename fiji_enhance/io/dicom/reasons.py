"""Say why a series has become several images. No note holds a value of a header."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from fiji_enhance.io.dicom.frames import KIND_NAMES, SERIES_NAMES, TIME_NAMES, Frame
from fiji_enhance.io.source import Source

_MOST_REASONS = 2


def with_reasons(sources: list[Source]) -> list[Source]:
    """Pictures without a place, such as radiographs, are expected to stand alone."""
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
        for old, new in zip(family, as_one_split(family), strict=True):
            if (count := len(folders[old.layout.frames[0].series[0]])) > 1:
                clause = f"its series is split, as its files lie in {count} folders"
                new = replace(new, notes=(*new.notes, clause))
            noted[old] = new
    return [noted.get(source, source) for source in sources]


def as_one_split(family: list[Source]) -> list[Source]:
    if len(family) == 1:
        return family
    stacks = [source.layout.frames for source in family]
    clause = f"its series is split into {len(family)} images, {_why(stacks)}"
    if len(sizes := set(map(len, stacks))) > 1:
        clause += f"; they have {min(sizes)} to {max(sizes)} slices"
    return [replace(source, notes=(*source.notes, clause)) for source in family]


def _why(stacks: list[tuple[Frame, ...]]) -> str:
    """By the traits that are even within each image, and differ between them."""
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
    traits: dict[str, Hashable] = dict(zip(SERIES_NAMES, frame.series, strict=True))
    traits["pixel size"] = frame.pixel_size
    traits["orientation"] = traits["place in the plane"] = None
    if frame.orientation is not None:
        traits["orientation"] = tuple(np.round(frame.orientation, 2).ravel())
        traits["place in the plane"] = tuple(np.round(frame.orientation[:2] @ frame.position))
    traits |= zip(KIND_NAMES, frame.kind, strict=True)
    traits |= zip(TIME_NAMES, frame.time, strict=True)
    return traits
