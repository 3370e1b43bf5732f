"""Rows for ImageJ's Results table."""

import math
from collections.abc import Iterable, Mapping

from fiji_enhance.bridge.serving.protocol import Message

Row = Mapping[str, str | float | None]


def table(rows: Iterable[Row]) -> Message:
    reply = Message()
    for row in rows:
        if "column" not in reply:
            reply.add_all("column", row)
        reply.add_all("cell", map(_cell, row.values()))
    return reply


def _cell(value: str | float | None) -> str:
    """Text after an apostrophe, or a number as Java reads it after a hash."""
    if isinstance(value, str):
        return "'" + " ".join(value.split())  # a tab or a line break would split the table
    if value is None or math.isnan(value):
        return "#NaN"
    return "#" + repr(float(value)).replace("inf", "Infinity")
