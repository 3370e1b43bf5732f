"""What a study has measured on one image, before its tables are built."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fiji_enhance.study.pictures import Example
from fiji_enhance.study.scale import Scale
from fiji_enhance.study.truth.held_out import Candidates

Row = dict[str, Any]
"""One row of a table, by column name."""


@dataclass
class ImageMeasurements:
    """All that a study has measured on one image."""

    name: str
    scale: Scale
    was_colored: bool
    planes: int
    rows: list[Row] = field(default_factory=list)
    sweep_rows: list[Row] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """The notes for the user, by the label of the method."""
    example: Example | None = None
    """The pictures for the report, if this image is one of those that it shows."""
    scored: dict[str, Candidates] = field(default_factory=dict)
    """The tallies against the truth, by the label of the method."""
    parts_of: dict[str, Sequence[int]] = field(default_factory=dict)
    """The indices of the tallies that a sample's rows cover, by the sample's name."""
    for_readers: dict[str, bytes] = field(default_factory=dict)
    """A PNG of one whole plane by the label of the method, for a blinded reading."""
