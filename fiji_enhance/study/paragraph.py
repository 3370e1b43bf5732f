"""The paragraph to paste into a paper. It claims only what was done."""

from collections.abc import Iterator, Sequence

from fiji_enhance.batch.pipeline import count
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.study.design import Design
from fiji_enhance.study.measuring import Measured
from fiji_enhance.study.summaries import Comparison

_UNREMARKABLE = ("volume=false", "backend=native", "color=value")


def citations(design: Design) -> list[str]:
    return list(dict.fromkeys(variant.operator.citation for variant in design.variants.values()))


def sentences(
    design: Design, comparison: Comparison, measured: Sequence[Measured]
) -> Iterator[str]:
    was = "was" if len(measured) == 1 else "were"
    methods = [_described(design, label) for label in design.entrants]
    yield f"{count(len(measured), 'image')} {was} enhanced with {_listed(methods)}."
    colored, stacks = any(m.was_colored for m in measured), any(m.planes > 1 for m in measured)
    if colored and design.gray:
        yield "Colour was first converted to grey as (R + G + B) / 3."
    scales = {str(image.scale) for image in measured}
    if len(scales) == 1:
        yield f"Images and results were taken on a scale {scales.pop()}, and clipped to it."
    else:
        extent = "from {:g} to {:g}".format(*design.window) if design.window else "of its own"
        yield f"Each image was taken with its results on a scale {extent}, and clipped to it."
    quality = f"Quality was measured by {_listed([METRICS[name].label for name in design.metrics])}"
    if colored and not design.gray:
        quality += ", for colour on V = max(R, G, B)"
    if design.mask is not None:
        quality += ", within a mask"
    yield f"{quality}."
    if stacks and design.per_slice:
        yield "Each slice was a sample; slices of one patient are not independent."
    elif stacks:
        yield "A stack was measured slice by slice, and its figure is the mean."
    if comparison.wilcoxon and comparison.summary[0]["images"] > 1:
        first = next(iter(design.entrants))
        name = design.variants[first].operator.title if first in design.variants else first
        yield (
            f"{name} was compared with each alternative "
            f"(n = {comparison.summary[0]['images']}) by the two-sided Wilcoxon signed-rank test, "
            "with Holm's correction within each metric. Intervals of the mean paired differences "
            "are 95% t intervals, without correction."
        )


def _described(design: Design, label: str) -> str:
    if (variant := design.variants.get(label)) is None:
        return label
    settings = [
        each
        for each in design.recipe(variant).description.split()[1:]
        if each not in _UNREMARKABLE and not each.startswith("guide=")
    ]
    number = citations(design).index(variant.operator.citation) + 1
    if "guide" in variant.operator.parameters:
        settings.append("guided by a second image")
    in_brackets = f"({', '.join(settings)}) " if settings else ""
    return f"{variant.operator.title} {in_brackets}[{number}]"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
