"""The report's charts, as data URLs. Their size does not grow with the number of images."""

import base64
import io
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fiji_enhance.arrays import value_planes
from fiji_enhance.metrics.table import METRICS
from fiji_enhance.study.measuring import ORIGINAL, Row
from fiji_enhance.study.summaries import by_method, finite_values

_BLUE, _GRAY, _ORANGE = "#0072b2", "#9aa0a6", "#d55e00"
_SURFACE_SIDE = 64


def data_url(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _grid(count: int, height: float, across: int = 3, **options: Any) -> tuple[Figure, list[Any]]:
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(11, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1, **options) for n in range(count)]


def _as_svg(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fiji-enhance"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return data_url(buffer.getvalue(), "svg+xml")


def _short(label: str) -> str:
    return label if len(label) < 24 else label.replace(":", ":\n", 1)


def distributions(rows: Sequence[Row], metrics: Sequence[str]) -> str:
    groups = by_method(rows)
    figure, panels = _grid(len(metrics), 0.9 + 0.32 * len(groups))
    for index, (axes, metric) in enumerate(zip(panels, metrics, strict=True)):
        for place, group in enumerate(groups.values()):
            if values := finite_values(group, metric):
                low, first, median, third, high = np.percentile(values, [0, 25, 50, 75, 100])
                axes.plot([low, high], [place] * 2, color=_GRAY, linewidth=1)
                axes.plot(
                    [first, third], [place] * 2, color=_BLUE, linewidth=8, solid_capstyle="butt"
                )
                axes.plot(median, place, "o", color="white", markeredgecolor="black", markersize=5)
        axes.set_yticks(range(len(groups)), [_short(m) * (index % 3 == 0) for m in groups])
        axes.set(title=METRICS[metric].label, ylim=(len(groups) - 0.5, -0.5))
    return _as_svg(figure)


def sweeps(rows: Sequence[Row], parameter: str, metrics: Sequence[str]) -> str:
    curves = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[parameter]):
        curves[row["curve"]].append(row)
    figure, panels = _grid(len(metrics), 3.4)
    for axes, metric in zip(panels, metrics, strict=True):
        for index, (label, points) in enumerate(curves.items()):
            x, y = ([point[key] for point in points] for key in (parameter, metric))
            axes.plot(x, y, marker="os^Dv"[index % 5], markersize=3, label=label)
        axes.set(title=METRICS[metric].label, xlabel=parameter)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=isinstance(rows[0][parameter], int)))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return _as_svg(figure)


def histograms(pictures: Mapping[str, np.ndarray]) -> str:
    """For each method: both histograms, and the mean and range of what each level becomes."""
    before, *_ = grays = [value_planes(picture, "auto").ravel() for picture in pictures.values()]
    counts = np.bincount(before, minlength=256)
    used = np.flatnonzero(counts)
    figure, panels = _grid(len(pictures) - 1, 2.7)
    for axes, label, after in zip(panels, list(pictures)[1:], grays[1:], strict=True):
        bars = axes.twinx()
        for values, color in ((counts, _GRAY), (np.bincount(after, minlength=256), _BLUE)):
            bars.stairs(values, fill=True, color=color, alpha=0.45)
        bars.set(yticks=[], ylim=(0, 2 * np.percentile(counts[used], 95)))
        low, high = np.full(256, 255, np.uint8), np.zeros(256, np.uint8)
        np.minimum.at(low, before, after)
        np.maximum.at(high, before, after)
        axes.fill_between(used, low[used], high[used], color=_ORANGE, alpha=0.2, linewidth=0)
        axes.plot(used, np.bincount(before, after, 256)[used] / counts[used], color=_ORANGE)
        axes.set(title=_short(label), xlim=(0, 255), ylim=(0, 255), xlabel="grey level")
    return _as_svg(figure)


def surfaces(pictures: Mapping[str, np.ndarray]) -> str:
    """The centre of the original and of the first method's result, as landscapes."""
    patches = {}
    for label in (ORIGINAL, list(pictures)[1]):
        gray = value_planes(pictures[label], "auto")
        top, left = (max(size - _SURFACE_SIDE, 0) // 2 for size in gray.shape)
        patches[label] = gray[top : top + _SURFACE_SIDE, left : left + _SURFACE_SIDE].astype(float)
    low, high = np.min(list(patches.values())), np.max(list(patches.values())) + 1
    figure, panels = _grid(2, 4, projection="3d")
    for axes, (label, patch) in zip(panels, patches.items(), strict=True):
        y, x = np.indices(patch.shape)
        axes.plot_surface(x, y, patch, cmap="viridis", vmin=low, vmax=high, rstride=1, cstride=1)
        axes.set(title=label, zlim=(low, high), xlabel="x", ylabel="y")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    return data_url(buffer.getvalue(), "png")
