"""Which files are the slices of one series, and in what order."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fiji_enhance.io.dicom import headers

_SAME_IN_A_SERIES = (
    "SeriesInstanceUID", "Rows", "Columns", "BitsAllocated", "BitsStored", "PixelRepresentation",
    "PhotometricInterpretation", "PixelPaddingValue",
)  # fmt: skip
_TELLS_REPEATS_APART = (
    "EchoNumbers",
    "TemporalPositionIdentifier",
    "AcquisitionNumber",
    "DiffusionBValue",
)


_SAME_DIRECTION = 0.01


@dataclass(frozen=True, eq=False)
class Slice:
    path: Path
    instance: str = ""
    series: tuple[object, ...] = ()
    repeat: tuple[str, ...] = ()
    orientation: np.ndarray | None = None
    """None for a file that can only stand alone."""
    depth: float = 0.0
    """The position along the normal."""


def read_slice(path: Path) -> Slice | None:
    """None for a report, a plan, a DICOMDIR or the like."""
    dataset = headers.read_header(path)
    if headers.pixel_keyword(dataset) is None:
        return None
    orientation, position = headers.orientation_of(dataset), headers.position_of(dataset)
    if orientation is None or position is None or headers.frame_count(dataset) > 1:
        return Slice(path)
    return Slice(
        path,
        str(dataset.get("SOPInstanceUID")),
        (path.parent, *(str(dataset.get(keyword)) for keyword in _SAME_IN_A_SERIES)),
        tuple(str(dataset.get(keyword)) for keyword in _TELLS_REPEATS_APART),
        orientation,
        round(float(position @ orientation[2]), 4),
    )


def group_slices(slices: Iterable[Slice]) -> list[tuple[Path, ...]]:
    """Each group is one image. Where positions repeat, as over time, each pass is a group."""
    directions: dict[object, list[np.ndarray]] = defaultdict(list)
    seen = set()

    def series_of(each: Slice) -> object:
        identity = (each.series, each.instance, each.depth)
        if each.orientation is None or identity in seen:  # a copy of a slice stands alone too
            return each.path
        seen.add(identity)
        known = directions[each.series]
        known.append(each.orientation)
        return each.series, next(
            index
            for index, other in enumerate(known)
            if abs(other - known[-1]).max() < _SAME_DIRECTION
        )

    groups: list[list[Slice]] = []
    for series in _split(sorted(slices, key=lambda each: len(each.path.name)), series_of):
        for one_pass in [series] if _is_volume(series) else _split(series, lambda s: s.repeat):
            groups += [one_pass] if _is_volume(one_pass) else [[each] for each in one_pass]
    return [tuple(s.path for s in sorted(group, key=lambda s: s.depth)) for group in groups]


def _is_volume(slices: list[Slice]) -> bool:
    return len({each.depth for each in slices}) == len(slices)


def _split(slices: Iterable[Slice], key: Callable[[Slice], object]) -> list[list[Slice]]:
    parts = defaultdict(list)
    for each in slices:
        parts[key(each)].append(each)
    return list(parts.values())
