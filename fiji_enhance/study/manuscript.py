"""Write a study's table and figures as files that can go into a paper unchanged."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from fiji_enhance.io.atomic import write_atomically, write_text
from fiji_enhance.io.spreadsheets import format_number, write_csv
from fiji_enhance.study.catalog import STUDY_METRICS
from fiji_enhance.study.measurements import Row

FIGURES = ("side-by-side", "errors", "distributions", "rec-against-psnr", "sweeps", "histograms")
# Widths in points, which fit the 345 points of text in LaTeX's article class.
_METHOD_POINTS, _FIGURES_POINTS, _NOTE_POINTS = 70, 268, 300
_POINTS_A_LETTER = 4.0
_LEVELS = (0.05, 0.01, 0.001)
_FOR_TEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "±": r"$\pm$", "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}",
}  # fmt: skip


def mean_and_sd(row: Row, metric: str) -> str:
    """Format a metric of a summary row as "mean ± SD", or as the mean alone if it has no SD."""
    spread = row[f"{metric}_sd"]
    if spread is None or not math.isfinite(spread):
        return format_number(row[metric])
    return f"{format_number(row[metric])} ± {format_number(spread)}"


def significance_marks(tests: Sequence[Row]) -> dict[tuple[str, str], str]:
    """Return the stars of each method that differs from the first, by method and metric."""
    return {
        (test["versus"], test["metric"]): "*" * stars
        for test in tests
        if (stars := sum(test["p_reported_holm"] < level for level in _LEVELS))
    }


def legend_of_marks(first: str) -> str:
    """Return the clause that says what the stars mean."""
    levels = ", ".join(f"{'*' * n} p < {level:g}" for n, level in enumerate(_LEVELS, start=1))
    return f"against {first}: {levels} (Wilcoxon's signed-rank test, with Holm's correction)"


def write_manuscript_files(
    folder: Path,
    summary: Sequence[Row],
    tests: Sequence[Row],
    metrics: Sequence[str],
    figures: Mapping[str, Figure],
    cautions: Mapping[str, Sequence[str]],
) -> None:
    """Write the table as CSV and LaTeX, and the figures as PDF and PNG.

    `cautions` has a list for each method, and under the key "" those that hold for the whole table.
    """
    methods, marks = [row["method"] for row in summary], significance_marks(tests)
    columns = {
        STUDY_METRICS[name].label: [
            mean_and_sd(row, name) + marks.get((row["method"], name), "") for row in summary
        ]
        for name in metrics
    }
    rows: list[Row] = [
        {"Method": method, **{head: _as_number(cells[n]) for head, cells in columns.items()}}
        for n, method in enumerate(methods)
    ]
    if any(cautions.values()):
        for row in rows:
            row["Caution"] = "; ".join([*cautions.get(row["Method"], []), *cautions.get("", [])])
    if marks:
        legend = legend_of_marks(methods[1])
        rows[0]["Marks"], cautions = legend, {**cautions, "": [legend, *cautions.get("", [])]}
    write_csv(folder / "table.csv", rows)
    write_text(folder / "table.tex", _tex_table(methods, columns, cautions))
    for name in FIGURES:
        for kind in ("pdf", "png"):
            if name in figures:
                write_atomically(
                    folder / f"{name}.{kind}", partial(figures[name].savefig, format=kind, dpi=300)
                )
            else:
                (folder / f"{name}.{kind}").unlink(missing_ok=True)  # left by an earlier study


def _tex_table(
    methods: list[str], columns: dict[str, list[str]], cautions: Mapping[str, Sequence[str]]
) -> str:
    """Return a LaTeX table of the means, with the cautions as footnotes.

    It needs no package, and fits the width of the article class: metrics for which there is no room
    go into further blocks below.
    """
    clauses = list(dict.fromkeys(each for method in methods for each in cautions.get(method, [])))

    def name_of(method: str) -> str:
        name = re.sub(r"[:+=]", r"\g<0>\\allowbreak{}", _as_tex(method))
        marks = ",".join(str(clauses.index(each) + 1) for each in cautions.get(method, []))
        return rf"\raggedright {name}" + (f"$^{{({marks})}}$" if marks else "")

    blocks = _blocks(columns)
    across = max(map(len, blocks))
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
        rf"\begin{{tabular}}{{p{{{_METHOD_POINTS}pt}}{'r' * across}}}",
    ]
    for heads in blocks:
        lines += [r"\hline", " & ".join(["Method", *map(_as_tex, heads)]) + r" \\", r"\hline"]
        for n, method in enumerate(methods):
            cells = [_as_tex(columns[head][n]) for head in heads]
            lines.append(" & ".join([name_of(method), *cells]) + r" \\")
    lines.append(r"\hline")
    notes = [f"$^{{({n})}}$ {_as_sentence(clause)}" for n, clause in enumerate(clauses, start=1)]
    for note in [*notes, *map(_as_sentence, cautions.get("", []))]:
        lines.append(
            rf"\multicolumn{{{across + 1}}}{{p{{{_NOTE_POINTS}pt}}}}{{\raggedright {note}}} \\"
        )
    return "\n".join([*lines, r"\end{tabular}}", ""])


def _blocks(columns: dict[str, list[str]]) -> list[list[str]]:
    """Split the column headings into blocks of as many as fit across the page.

    The blocks share the columns of one table, so the widest cell of all decides.
    """
    letters = max(len(text) for head, cells in columns.items() for text in (head, *cells))
    across = max(1, int(_FIGURES_POINTS // (letters * _POINTS_A_LETTER + 6)))
    heads = list(columns)
    return [heads[first : first + across] for first in range(0, len(heads), across)]


def _as_sentence(clause: str) -> str:
    return _as_tex(f"{clause[0].upper()}{clause[1:]}.")


def _as_number(cell: str) -> str | float | None:
    """Return a cell as a float if it is a lone number, as None if it is "-", else unchanged."""
    if cell == "-":
        return None
    return float(cell) if re.fullmatch(r"[-+\d.e]+", cell) else cell


def _as_tex(text: str) -> str:
    """Escape the characters that are special in LaTeX."""
    return re.sub(
        r"[\\~^±<>|[*&%$#_{}]", lambda match: _FOR_TEX.get(match[0], "\\" + match[0]), text
    )
