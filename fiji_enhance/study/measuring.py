"""The job for one image of a study: apply each method, and measure."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fiji_enhance.arrays import as_image, extremes, gray_of, to_8_bits
from fiji_enhance.batch.inputs import Input
from fiji_enhance.batch.recipe import Recipe
from fiji_enhance.io.image import Image
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.sources import Source
from fiji_enhance.metrics.table import METRICS, measure
from fiji_enhance.study.variants import Variant

ORIGINAL = "original"
PICTURE_SIDE = 640
Row = dict[str, Any]


@dataclass(frozen=True)
class Design:
    variants: list[Variant]
    sweep_points: list[Variant]
    metrics: list[str]
    guide: Source | None
    gray: bool

    @property
    def guided(self) -> Variant | None:
        """With a guided method, all start from its 8-bit window, as in the CMGE paper."""
        return next((v for v in self.variants if v.operator.family == "guided"), None)

    def recipe(self, variant: Variant) -> Recipe:
        if self.guide is None or variant.operator.family != "guided":
            return Recipe(variant.method, variant.options)
        return Recipe(variant.method, variant.options, {"guide": self.guide})


@dataclass
class Measured:
    name: str
    rows: list[Row] = field(default_factory=list)
    sweep_rows: list[Row] = field(default_factory=list)
    pictures: dict[str, np.ndarray] = field(default_factory=dict)
    """By method: the centre of the middle plane, in 8 bits. Only for the report's examples."""


@dataclass(frozen=True)
class Measure:
    found: Input
    name: str
    design: Design
    is_example: bool

    def __str__(self) -> str:
        return str(self.found.source.place)

    def __call__(self) -> Measured:
        design, measured = self.design, Measured(self.name)
        with blamed_on(self.found.source.place, "measured"):
            original = self._original()
            window = original.window or extremes([original.pixels])
            alone = [name for name in design.metrics if not METRICS[name].compares]
            measured.rows.append(self._row(ORIGINAL, original, original, alone))
            if self.is_example:
                measured.pictures[ORIGINAL] = _picture(original, window)
            for variant in design.variants:
                result = design.recipe(variant).apply(original)
                measured.rows.append(self._row(variant.label, original, result, design.metrics))
                if self.is_example:
                    measured.pictures[variant.label] = _picture(
                        result, result.window if result.new_units else window
                    )
            for point in design.sweep_points:
                result = design.recipe(point).apply(original)
                measured.sweep_rows.append(self._row(point.label, original, result, design.metrics))
        return measured

    def _original(self) -> Image:
        image = self.found.source.open().loaded()
        as_image(image.pixels)
        if self.design.gray and image.channel_axis is not None:
            gray = gray_of(image.pixels)
            image = replace(image, shape=gray.shape, axes=image.axes[:-1]).with_pixels(gray)
        if self.design.guided and image.dtype != np.uint8:
            window = self.design.recipe(self.design.guided).range_for(image)
            plain = replace(image, rescale=None, window=None, limits=None, padding=None)
            image = plain.with_pixels(to_8_bits(image.pixels, window, image.channel_axis))
        return image

    def _row(self, method: str, original: Image, result: Image, names: list[str]) -> Row:
        values, note = measure(
            original.pixels, result.pixels, names, channel_axis=original.channel_axis
        )
        if original.padding is not None and method == ORIGINAL:
            note = "; ".join(filter(None, ["Padding pixels, if any, count in the metrics", note]))
        cells = {name: values.get(name) for name in self.design.metrics}
        return {"image": self.name, "method": method, **cells, "note": note}


def _picture(image: Image, window: tuple[float, float] | None) -> np.ndarray:
    """Cropped and not scaled, because scaling would hide what the methods do."""
    plane = image.pixels.reshape(-1, *image.plane_shape)[image.plane_count // 2]
    top, left = (max(size - PICTURE_SIDE, 0) // 2 for size in plane.shape[:2])
    centre = plane[top : top + PICTURE_SIDE, left : left + PICTURE_SIDE]
    return to_8_bits(centre, window, image.channel_axis).copy()
