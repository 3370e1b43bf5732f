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
    if isinstance(value, str):
        return "'" + " ".join(value.split())  # a tab or a line break would split the table
    return "#" + (
        "NaN"
        if value is None or math.isnan(value)
        else repr(float(value)).replace("inf", "Infinity")
    )
