"""Write a study's ``report.html``, a single file with all its pictures embedded."""

import base64
import io
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import imagecodecs
import matplotlib
from matplotlib.figure import Figure

from fiji_enhance._version import versions_of
from fiji_enhance.errors import InputError
from fiji_enhance.io.atomic import write_text
from fiji_enhance.operators.collapse import COLLAPSED
from fiji_enhance.study import charts, paragraph
from fiji_enhance.study.catalog import STUDY_METRICS, TRUTH_METRICS
from fiji_enhance.study.design import ORIGINAL, Design
from fiji_enhance.study.manuscript import (
    legend_of_marks,
    mean_and_sd,
    significance_marks,
    write_manuscript_files,
)
from fiji_enhance.study.measurements import ImageMeasurements
from fiji_enhance.study.pictures import PICTURE_SIDE, Example
from fiji_enhance.study.planning import place_in_figure
from fiji_enhance.study.summaries import (
    Comparison,
    beside_the_paper,
    cautions_by_method,
    general_cautions,
)
from fiji_enhance.study.templates import render
from fiji_enhance.study.truth.scores import Drawn

_MOST_PROBLEMS, _MOST_SCALES = 50, 6


def write_report(
    folder: Path,
    design: Design,
    comparison: Comparison,
    measured: Sequence[ImageMeasurements],
    errors: Sequence[Drawn],
) -> None:
    """Write ``report.html`` into `folder`, and the table and figures into its ``manuscript``."""
    examples = [image.example for image in measured if image.example is not None]
    examples = _in_chosen_order(design, examples)
    in_figure = examples if design.figure else examples[:1]
    with matplotlib.rc_context(charts.STYLE):
        figures = _figures(design, comparison, in_figure, errors)
        write_manuscript_files(
            folder / "manuscript",
            comparison.summary,
            comparison.wilcoxon,
            design.metrics,
            figures,
            _cautions(design, measured),
        )
        urls = {
            name: _figure_url(figure, name in ("side-by-side", "errors", "surfaces"))
            for name, figure in figures.items()
        }
    collapsed = _collapsed(design, measured)
    scales = Counter(str(image.scale) for image in measured)
    page = render(
        "report.html",
        mean_and_sd=mean_and_sd,
        marks=significance_marks(comparison.wilcoxon),
        legend_of_marks=legend_of_marks(next(iter(design.entrants))),
        in_figure=in_figure,
        errors=errors,
        design=design,
        comparison=comparison,
        measured=measured,
        metrics={name: STUDY_METRICS[name] for name in design.metrics},
        unranked=design.preset.unranked if design.preset else (),
        collapsed=collapsed,
        best={name: _best(design, comparison, name, collapsed) for name in design.metrics},
        beside_the_paper=beside_the_paper(comparison.summary, design),
        in_8_bits=all(image.scale.top == 255 for image in measured),
        scales=scales.most_common(_MOST_SCALES),
        more_scales=len(scales) - _MOST_SCALES,
        problems=comparison.problems[:_MOST_PROBLEMS],
        examples=examples,
        pictures=[
            [
                _data_url(bytes(imagecodecs.png_encode(each, level=9)), "png")
                for each in example.pictures.values()
            ]
            for example in examples
        ],
        picture_side=PICTURE_SIDE,
        figures=urls,
        paragraph=paragraph.sentences(design, comparison, measured),
        citations=paragraph.citations(design),
        versions=versions_of("numpy", "numba", "scikit-image"),
    )
    write_text(folder / "report.html", page)


def _in_chosen_order(design: Design, examples: list[Example]) -> list[Example]:
    """Return the examples in the order in which the user has named them for the figure."""
    names, places = [each.name for each in examples], []
    for text in design.figure:
        with suppress(InputError):  # that image has failed, and is named among the problems
            places.append(place_in_figure(text, names)[0])
    return [examples[place] for place in dict.fromkeys(places)] or examples


def _cautions(design: Design, measured: Sequence[ImageMeasurements]) -> dict[str, list[str]]:
    """Return the cautions by method, and under the key "" those about the whole study."""
    cautions = {
        label: [f"{share}: {clause}" if share else clause for share, clause in own]
        for label, own in cautions_by_method(measured).items()
    }
    return cautions | {"": general_cautions(measured, design)}


def _figures(
    design: Design, comparison: Comparison, examples: list[Example], errors: Sequence[Drawn]
) -> dict[str, Figure]:
    """Draw the charts that this study has the data for, and return them by name."""
    figures, summary = {}, comparison.summary
    along = design.swept_parameters[0] if design.swept_parameters else ""
    titles = {label: design.title_of(label) for label in (ORIGINAL, *design.entrants)}
    if errors:
        figures["errors"] = charts.errors(errors, titles)
    if examples:
        figures["side-by-side"] = charts.side_by_side(examples, titles)
        figures["histograms"] = charts.histograms(examples[0].pictures)
        figures["surfaces"] = charts.surfaces(examples[0].pictures)
    if summary[0]["images"] > 1:
        figures["distributions"] = charts.distributions(comparison.metrics, design.metrics)
    if {"rec", "psnr"} <= set(design.metrics):
        figures["rec-against-psnr"] = charts.rec_against_psnr(summary, comparison.sweep, along)
    if comparison.sweep:
        figures["sweeps"] = charts.sweeps(comparison.sweep, along, design.metrics, summary[0])
    return figures


def _data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _figure_url(figure: Figure, as_pixels: bool) -> str:
    """Return a figure as a data URL: a PNG if `as_pixels`, and else an SVG."""
    buffer = io.BytesIO()
    if as_pixels:
        figure.savefig(buffer, format="png", dpi=160)
    else:
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return _data_url(buffer.getvalue(), "png" if as_pixels else "svg+xml")


def _collapsed(design: Design, measured: Sequence[ImageMeasurements]) -> set[str]:
    """Return the methods whose results collapsed on more than half of the images.

    A ruined image wins many metrics, so these methods are never marked as best.
    """
    counts = Counter(
        label
        for image in measured
        for label in design.entrants
        if COLLAPSED in " ".join(image.notes[label])
    )
    return {label for label, count in counts.items() if 2 * count > len(measured)}


def _best(design: Design, comparison: Comparison, metric: str, collapsed: set[str]) -> list[str]:
    """Return the methods with the best mean of `metric`.

    The list is empty if there is no worse method to beat, or if the preset does not rank the
    metric. Against a truth, the original competes too.
    """
    means = {
        row["method"]: row[metric]
        for row in comparison.summary[0 if metric in TRUTH_METRICS else 1 :]
        if row["method"] not in collapsed and not math.isnan(row[metric])
    }
    if len(set(means.values())) < 2 or (design.preset and metric in design.preset.unranked):
        return []
    best = (max if STUDY_METRICS[metric].higher_is_better else min)(means.values())
    return [label for label, mean in means.items() if mean == best]
