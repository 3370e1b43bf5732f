"""A study's table and figures as files that go into a paper as they are."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from fiji_enhance.io.atomic import write_atomically, write_text
from fiji_enhance.io.spreadsheets import format_number, write_csv
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.study.measuring import Row

FIGURES = ("side-by-side", "distributions", "rec-against-psnr", "sweeps", "histograms")
_FOR_TEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "±": r"$\pm$", "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}",
}  # fmt: skip


def mean_and_sd(row: Row, metric: str) -> str:
    spread = row[f"{metric}_sd"]
    if spread is None or not math.isfinite(spread):
        return format_number(row[metric])
    return f"{format_number(row[metric])} ± {format_number(spread)}"


def write_manuscript_files(
    folder: Path, summary: Sequence[Row], metrics: Sequence[str], figures: Mapping[str, Figure]
) -> None:
    table = [
        {
            "Method": row["method"],
            **{METRICS[name].label: mean_and_sd(row, name) for name in metrics},
        }
        for row in summary
    ]
    write_csv(
        folder / "table.csv",
        [{k: _as_number(v) if k != "Method" else v for k, v in row.items()} for row in table],
    )
    head, *lines = (
        " & ".join(map(_as_tex, cells)) + r" \\" for cells in [table[0], *map(dict.values, table)]
    )
    tex = [
        rf"\begin{{tabular}}{{l{'r' * len(metrics)}}}",
        r"\hline",
        head,
        r"\hline",
        *lines,
        r"\hline",
        r"\end{tabular}",
        "",
    ]
    write_text(folder / "table.tex", "\n".join(tex))
    for name in FIGURES:
        for kind in ("pdf", "png"):
            if name in figures:
                write_atomically(
                    folder / f"{name}.{kind}", partial(figures[name].savefig, format=kind, dpi=300)
                )
            else:
                (folder / f"{name}.{kind}").unlink(missing_ok=True)  # an earlier study's


def _as_number(cell: str) -> str | float | None:
    if cell == "-":
        return None
    return float(cell) if re.fullmatch(r"[-+\d.e]+", cell) else cell


def _as_tex(text: str) -> str:
    return re.sub(
        r"[\\~^±<>|[*&%$#_{}]", lambda match: _FOR_TEX.get(match[0], "\\" + match[0]), text
    )
