"""The job for one image of a study: apply each method, and measure."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fiji_enhance.arrays import gray_of, to_8_bits
from fiji_enhance.batch.inputs import Input
from fiji_enhance.batch.recipe import FileRecipe
from fiji_enhance.image import Image, values
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source
from fiji_enhance.metrics.table import METRICS, measure
from fiji_enhance.recipe import Recipe
from fiji_enhance.study.presets import Preset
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
    swept_parameters: list[str]
    preset: Preset | None

    @property
    def guided(self) -> Variant | None:
        """With a guided method, all start from its 8-bit window, as in the CMGE paper."""
        return next((v for v in self.variants if Recipe(v.method).gives_8_bits), None)

    def recipe(self, variant: Variant) -> FileRecipe:
        guided = self.guide is not None and "guide" in variant.operator.parameters
        second_images = {"guide": self.guide} if self.guide and guided else {}
        return FileRecipe(Recipe(variant.method, variant.options), second_images)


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
            original, outside = self._original()
            window = original.window or values.whole_range(original)
            alone = [name for name in design.metrics if not METRICS[name].compares]
            measured.rows.append(self._row(ORIGINAL, original, original, outside, alone))
            if self.is_example:
                measured.pictures[ORIGINAL] = _picture(original, window)
            for variant in design.variants:
                result = design.recipe(variant).apply(original)
                measured.rows.append(
                    self._row(variant.label, original, result, outside, design.metrics)
                )
                if self.is_example:
                    measured.pictures[variant.label] = _picture(
                        result, window if result.meaning == "original" else result.window
                    )
            for point in design.sweep_points:
                result = design.recipe(point).apply(original)
                measured.sweep_rows.append(
                    self._row(point.label, original, result, outside, design.metrics)
                )
        return measured

    def _original(self) -> tuple[Image, np.ndarray | None]:
        image = values.on_one_scale(self.found.source.open()).loaded()
        if self.design.gray and image.channel_axis is not None:
            gray = gray_of(image.pixels)
            image = replace(image, shape=gray.shape, axes=image.axes[:-1]).with_pixels(gray)
        outside = values.outside_of(image)
        if self.design.guided:
            start = self.design.recipe(self.design.guided).recipe.starting_point(image)
            image = replace(start, meaning="original").loaded()
        return image, outside

    def _row(
        self,
        method: str,
        original: Image,
        result: Image,
        outside: np.ndarray | None,
        names: list[str],
    ) -> Row:
        before, after = (values.measurable(each, outside) for each in (original, result))
        scores, note = measure(before, after, names, channel_axis=original.channel_axis)
        cells = {name: scores.get(name) for name in self.design.metrics}
        return {"image": self.name, "method": method, **cells, "note": note}


def _picture(image: Image, window: tuple[float, float] | None) -> np.ndarray:
    """Cropped and not scaled, because scaling would hide what the methods do."""
    plane = image.pixels.reshape(-1, *image.plane_shape)[image.plane_count // 2]
    top, left = (max(size - PICTURE_SIDE, 0) // 2 for size in plane.shape[:2])
    centre = plane[top : top + PICTURE_SIDE, left : left + PICTURE_SIDE]
    return to_8_bits(centre, window, image.channel_axis).copy()
