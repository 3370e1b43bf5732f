"""The job for one image of a study: apply each method, and measure."""

import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fiji_enhance.arrays import gray_of
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, values
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.notes import collected_notes, note
from fiji_enhance.study.design import ORIGINAL, Design, Function
from fiji_enhance.study.pairing import Partner, check_fits
from fiji_enhance.study.pictures import Example
from fiji_enhance.study.scale import Scale
from fiji_enhance.study.scoring import brightness, mean_of, score_planes
from fiji_enhance.study.variants import Variant

Row = dict[str, Any]
# Images are measured side by side, and a user's function need not be made for that.
_ONE_FUNCTION_AT_A_TIME = threading.Lock()


@dataclass
class Measured:
    name: str
    scale: Scale
    was_colored: bool
    planes: int
    rows: list[Row] = field(default_factory=list)
    sweep_rows: list[Row] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """By method."""
    example: Example | None = None


@dataclass(frozen=True)
class Measure:
    subject: Source | Image
    name: str
    design: Design
    results: dict[str, Partner]
    mask: Partner | None
    is_example: bool

    def __str__(self) -> str:
        return str(self.subject) if isinstance(self.subject, Source) else self.name

    def __call__(self) -> Measured:
        with blamed_on(Path(str(self)), "measured"):
            return self._measure()

    def _measure(self) -> Measured:
        design = self.design
        opened = self.subject.open() if isinstance(self.subject, Source) else self.subject
        image = self._as_gray(values.on_one_scale(opened).loaded())
        scale = self._scale_for(image)
        start = scale.put(image)
        start = replace(start, rescale=None).with_pixels(start.pixels) if design.guided else start
        before = self._in_region(brightness(start), image)
        measured = Measured(self.name, scale, opened.channel_axis is not None, image.plane_count)
        if self.is_example:
            measured.example = Example.of(self.name, before, scale, self.mask is not None)

        def take(label: str, result: Image, names: list[str], notes: list[str]) -> list[Row]:
            planes = score_planes(before, brightness(result), names, scale.top)
            samples = {f"{self.name}:{number + 1}": each for number, each in planes.items()}
            if not design.per_slice or image.plane_count == 1:
                samples = {self.name: mean_of(list(planes.values()))}
            return [
                {
                    "image": name,
                    "method": label,
                    **{key: scores.get(key) for key in design.metrics},
                    "note": "; ".join(filter(None, [why, *notes])),
                    "scale": str(scale),
                }
                for name, (scores, why) in samples.items()
            ]

        alone = [name for name in design.metrics if not METRICS[name].compares]
        for label, entrant in {ORIGINAL: None, **design.entrants}.items():
            with collected_notes() as measured.notes[label]:
                if entrant is None:
                    result = start
                    note(opened.provenance.notes)
                elif isinstance(entrant, Variant):
                    result = self._enhanced(entrant, start, scale)
                else:
                    result = self._from_elsewhere(label, entrant, image, start, scale)
            names = alone if entrant is None else design.metrics
            measured.rows += take(label, result, names, measured.notes[label])
            if measured.example is not None:
                measured.example.add(label, result)
        for point in design.sweep_points:
            with collected_notes() as notes:
                result = self._enhanced(point, start, scale)
            measured.sweep_rows += take(point.label, result, design.metrics, notes)
        return measured

    def _as_gray(self, image: Image) -> Image:
        if not self.design.gray or image.channel_axis is None:
            return image
        gray = gray_of(image.pixels)
        return replace(image, shape=gray.shape, axes=image.axes[:-1]).with_pixels(gray)

    def _scale_for(self, image: Image) -> Scale:
        window, guided = self.design.window, self.design.guided
        if window is not None:
            window = values.pixel_range(window, image.rescale)
        elif (
            guided and image.dtype != np.uint8 and ("value_range" in guided.options or image.window)
        ):
            window = self.design.recipe(guided).recipe.span(image)
        return Scale.of(image, window, in_8_bits=guided is not None)

    def _in_region(self, planes: np.ndarray, image: Image) -> np.ndarray:
        if self.mask is not None:
            region = brightness(self.mask.open_beside(image, one_plane_will_do=True))
            planes = np.ma.MaskedArray(planes, np.broadcast_to(~(region > 0), planes.shape))
        if np.ma.getmask(planes).all():
            raise InputError("No pixel lies both inside the image and in the mask, if it has one.")
        return planes

    def _enhanced(self, variant: Variant, start: Image, scale: Scale) -> Image:
        return self.design.recipe(variant).open().apply(start, (0, scale.top)).loaded()

    def _from_elsewhere(
        self, label: str, entrant: Function | Path, image: Image, start: Image, scale: Scale
    ) -> Image:
        if isinstance(entrant, Path):
            result = self.results[label].open_beside(image)
        else:
            result = self._called(label, entrant, image, scale)
        result = self._as_gray(result.loaded())
        if (
            result.dtype.kind == "f"
            and (np.isnan(brightness(result)) & ~np.ma.getmaskarray(brightness(start))).any()
        ):
            raise InputError(f"The result of {label} has NaN where the image has values.")
        levels, reading = scale.read(result, image)
        note(filter(None, [reading]))
        return Image.of(levels, result.channel_axis)

    def _called(self, label: str, function: Function, image: Image, scale: Scale) -> Image:
        """It gets a copy of the image's own pixels, clipped to the window if there is one."""
        pixels = image.pixels.copy()
        if self.design.window or self.design.guided:
            pixels = np.clip(pixels, scale.low, scale.high).astype(pixels.dtype)
        try:
            with _ONE_FUNCTION_AT_A_TIME:
                returned = function(pixels)
        except Exception as error:
            raise InputError(f"{label} raised {error!r}.") from error
        what = f"The result of {label}"
        result = Image.of(
            returned, image.channel_axis if np.ndim(returned) == pixels.ndim else None, what
        )
        check_fits(result, image, what)
        return result
