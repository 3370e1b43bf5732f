"""Which files are the slices of one series, and in what order."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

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


@dataclass(frozen=True)
class Slice:
    path: Path
    series: tuple[object, ...]
    repeat: tuple[str, ...]
    depth: float | None
    """The position along the normal. None for a file that can only stand alone."""


def read_slice(path: Path) -> Slice | None:
    """None for a report, a plan, a DICOMDIR or the like."""
    dataset = headers.read_header(path)
    if headers.pixel_keyword(dataset) is None:
        return None
    orientation, position = headers.orientation_of(dataset), headers.position_of(dataset)
    if orientation is None or position is None or headers.frame_count(dataset) > 1:
        return Slice(path, (), (), None)
    same = [str(dataset.get(keyword)) for keyword in _SAME_IN_A_SERIES]
    return Slice(
        path,
        (path.parent, *same, *orientation.round(2).flat),
        tuple(str(dataset.get(keyword)) for keyword in _TELLS_REPEATS_APART),
        round(float(position @ orientation[2]), 4),
    )


def group_slices(slices: Iterable[Slice]) -> list[tuple[Path, ...]]:
    """Each group is one image. Where positions repeat, as over time, each pass is a group."""
    groups: list[list[Slice]] = []
    for series in _split(slices, lambda each: each.path if each.depth is None else each.series):
        for one_pass in (
            [series] if _is_volume(series) else _split(series, lambda each: each.repeat)
        ):
            groups += [one_pass] if _is_volume(one_pass) else [[each] for each in one_pass]
    return [
        tuple(each.path for each in sorted(group, key=lambda each: each.depth or 0))
        for group in groups
    ]


def _is_volume(slices: list[Slice]) -> bool:
    return len({each.depth for each in slices}) == len(slices)


def _split(slices: Iterable[Slice], key: Callable[[Slice], object]) -> list[list[Slice]]:
    parts = defaultdict(list)
    for each in slices:
        parts[key(each)].append(each)
    return list(parts.values())
