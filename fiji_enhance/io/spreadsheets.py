"""Write rows as CSV that spreadsheets read safely, or format them as aligned text."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fiji_enhance.io.atomic import write_text

Row = Mapping[str, Any]
# What a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_LEFT_AS_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|[\d.,/: -]+([eE][+-]?\d+)?", re.DOTALL)


def write_csv(path: Path, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
    """Write the rows under a heading of `columns`, which are by default the first row's keys."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(rows[0]))
    writer.writeheader()
    writer.writerows({key: _as_cell(value) for key, value in row.items()} for row in rows)
    # Without a byte-order mark, Excel misreads accents.
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _as_cell(value: Any) -> Any:
    """Put an apostrophe before any text that a spreadsheet would not leave as text."""
    return f"'{value}" if isinstance(value, str) and _NOT_LEFT_AS_TEXT.fullmatch(value) else value


def format_number(value: Any) -> str:
    """Format a table's cell: a float with three decimals or an exponent, and None as "-"."""
    if value is None:
        return "-"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return str(value)
    return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1e9 else f"{value:.2e}"


def format_table(rows: Sequence[Row], text_columns: int = 1) -> str:
    """Return the rows as aligned text, under a heading of the first row's keys.

    The first `text_columns` are flush left, and the rest flush right.
    """
    lines = [list(rows[0]), *([format_number(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )
