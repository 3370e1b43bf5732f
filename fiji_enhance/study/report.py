"""``report.html``: one file that needs nothing else."""

import math
from collections.abc import Sequence
from pathlib import Path

import imagecodecs
import jinja2

from fiji_enhance._version import versions_of
from fiji_enhance.io.atomic import write_text
from fiji_enhance.io.tables import format_number
from fiji_enhance.metrics.table import METRICS
from fiji_enhance.study import charts
from fiji_enhance.study.measuring import ORIGINAL, PICTURE_SIDE, Design, Measured, Row
from fiji_enhance.study.summaries import Comparison, beside_the_paper

_MOST_PROBLEMS = 50


def write_report(
    path: Path, design: Design, comparison: Comparison, examples: Sequence[Measured]
) -> None:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["number"] = format_number
    along = design.swept_parameters[:1]
    page = templates.get_template("report.html").render(
        design=design,
        comparison=comparison,
        metrics={name: METRICS[name] for name in design.metrics},
        best={name: _best(comparison.summary, name) for name in design.metrics},
        preset=design.preset,
        beside_the_paper=beside_the_paper(comparison.summary, design),
        problems=comparison.problems[:_MOST_PROBLEMS],
        distributions=charts.distributions(comparison.metrics, design.metrics),
        sweeps=along and charts.sweeps(comparison.sweep, along[0], design.metrics),
        examples=[
            {
                "name": example.name,
                "pictures": {
                    label: charts.data_url(bytes(imagecodecs.png_encode(picture, level=9)), "png")
                    for label, picture in example.pictures.items()
                },
            }
            for example in examples
        ],
        picture_side=PICTURE_SIDE,
        histograms=examples and charts.histograms(examples[0].pictures),
        surfaces=examples and charts.surfaces(examples[0].pictures),
        versions=versions_of("numpy", "numba", "scikit-image"),
    )
    write_text(path, page)


def _best(summary: Sequence[Row], metric: str) -> float | None:
    means = [
        row[metric] for row in summary if row["method"] != ORIGINAL and math.isfinite(row[metric])
    ]
    return (max if METRICS[metric].higher_is_better else min)(means, default=None)
