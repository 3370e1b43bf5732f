"""Apply each method of a study to one image, and measure the results."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

import fiji_enhance._runtime.memory as memory
from fiji_enhance._runtime.messages import collected_notes, note
from fiji_enhance._runtime.threads import bands
from fiji_enhance.arrays import round_and_clip
from fiji_enhance.errors import InputError
from fiji_enhance.folders.pairing import Partner, check_fits
from fiji_enhance.image import Image, values
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source
from fiji_enhance.metrics.registry import METRICS
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.application import Context
from fiji_enhance.recipe.resolving import automatic_amounts, plane_statistics_by_channel
from fiji_enhance.study.allowance import bytes_for_probes, study_footprint
from fiji_enhance.study.design import ORIGINAL, Design, Entrant, Function
from fiji_enhance.study.kept_images import keep_image
from fiji_enhance.study.measurements import ImageMeasurements, Row
from fiji_enhance.study.pictures import Example, plane_in_8_bits, telling_plane
from fiji_enhance.study.probes import PROBES, Probes
from fiji_enhance.study.scale import Scale, levels_of, range_of
from fiji_enhance.study.scoring import (
    NEXT_TO_NOTHING,
    brightness,
    changes_next_to_nothing,
    mean_of,
    merge_scores,
    score_planes,
)
from fiji_enhance.study.truth.outlines import WHOLE, Outlines, as_gray, views_of

# Images are measured in several threads, and a user's function may not be thread-safe.
_ONE_FUNCTION_AT_A_TIME = threading.Lock()


class Result(NamedTuple):
    """What a method has made of an image."""

    image: Image
    """The result in its own values, and in grey if the study is."""
    levels: Image
    recipe: str = ""
    """The recipe with numbers for its automatic values, which gives the same result again."""


@dataclass(frozen=True)
class Opened:
    """An image of a study, ready for its methods."""

    own: Image
    """The image with all planes on one scale."""
    image: Image
    """The same, but in grey if the study is."""
    scale: Scale
    start: Image
    """The image in levels, masked where it is outside."""
    region: np.ndarray | None
    """Where the study's mask selects it, of shape (planes, y, x), or None without one."""
    outlines: Outlines | None
    context: Context
    notes: list[str]


@dataclass(frozen=True)
class MeasureJob:
    """The job that measures one image. It can be pickled and sent to a cluster."""

    subject: Source | Image
    name: str
    design: Design
    results: dict[str, Partner]
    """Other tools' results for this image, by label."""
    mask: Partner | None
    guide: Partner | None
    truth: Partner | None
    is_example: bool
    """Whether to keep pictures for the report."""
    example_plane: int | None = None
    """The plane to show there, if the user has chosen one."""
    tallies_by_plane: bool = False
    images_folder: Path | None = None
    """The folder into which the enhanced images are written, if they are kept."""

    def __str__(self) -> str:
        return str(self.subject) if isinstance(self.subject, Source) else self.name

    def __call__(self) -> ImageMeasurements:
        with self.opened() as opened:
            return self._measure(opened)

    def unread(self) -> Image:
        """Return the image, of which only the header may have been read."""
        return self.subject.open() if isinstance(self.subject, Source) else self.subject

    @contextmanager
    def opened(self) -> Iterator[Opened]:
        """Read the image and its partners within the memory budget. Errors inside name the file."""
        with blamed_on(Path(str(self)), "measured"):
            unread = self.unread()
            guide = None if self.guide is None else self.guide.open()
            footprint = study_footprint(unread, self.design, guide)
            memory.require(footprint.total, footprint.remedy)
            with memory.holding(footprint.held):
                own = values.on_one_scale(unread)._loaded()
                image = self._as_gray(own)
                scale, outlines = self._scale_for(image), None
                with collected_notes() as notes:
                    note(unread.provenance.notes)
                    region = self._region_in(image)
                    if self.truth is not None:
                        outlines = Outlines.of(self.truth, image, region, self.tallies_by_plane)
                context = Context({} if guide is None else {"guide": guide._loaded()})
                start = scale.original_in_levels(image)
                yield Opened(own, image, scale, start, region, outlines, context, notes)

    def clipped(self, image: Image) -> Image:
        """Return the image as every method gets it: clipped to any window of the study."""
        if self.design.window is None:
            return image
        clipping = Recipe._from_steps([Step("window", {"value_range": self.design.window})])
        return clipping._apply(image).image._loaded()

    def result_of(self, label: str, entrant: Entrant, opened: Opened) -> Result:
        """Apply a method to the image, or read its result."""
        if isinstance(entrant, Recipe):
            return self._enhanced(entrant, opened)
        return self._from_elsewhere(label, entrant, opened.image, opened.start, opened.scale)

    def _measure(self, opened: Opened) -> ImageMeasurements:
        """Measure the original, each method and each point of the sweep, all on one scale."""
        design, own, image, scale = self.design, opened.own, opened.image, opened.scale
        context, outlines = opened.context, opened.outlines
        before = _within(opened.region, brightness(opened.start))
        measured = ImageMeasurements(
            self.name, scale, own.channel_axis is not None, image.plane_count
        )
        if self.is_example:
            guide, chosen = context.second_images.get("guide"), (self.example_plane, design.crop)
            measured.example = Example.of(self.name, before, scale, opened.region, guide, *chosen)

        probed = [name for name in design.metrics if name in PROBES]
        probes = Probes(before, _contrast_on(scale, image, design), scale.top) if probed else None

        def rerun(
            label: str, method: Recipe | Function, added: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            """Add levels to the image, and return its brightness before and after `method`."""
            changed = _with_levels_added(own, added, scale)
            changed_start = scale.original_in_levels(self._as_gray(changed))
            with collected_notes():  # dropped, as the first run has given the same notes
                if isinstance(method, Recipe):
                    result = self._on_scale(method._apply(changed, context).image, scale)
                else:
                    gray = self._as_gray(changed)
                    result = self._from_elsewhere(label, method, gray, changed_start, scale).levels
            return brightness(changed_start), brightness(result)

        def rows_for(label: str, result: Image, recipe: str, notes: list[str]) -> list[Row]:
            """Score a result, and return its row or, with `per_slice`, a row for each plane."""
            names = [name for name in design.metrics if name in METRICS]
            names = [name for name in names if label != ORIGINAL or not METRICS[name].compares]
            planes = score_planes(before, brightness(result), names, scale.top)
            if probes is not None and label != ORIGINAL:
                # Its automatic values are numbers here, so that the probes cannot shift them.
                method = Recipe(recipe) if recipe else design.entrants[label]
                again = None if isinstance(method, Path) else partial(rerun, label, method)
                with memory.holding(bytes_for_probes(own, design)):
                    planes = merge_scores(planes, probes.score(probed, brightness(result), again))
            samples = {f"{self.name}:{number + 1}": each for number, each in planes.items()}
            if not design.per_slice or image.plane_count == 1:
                samples = {self.name: mean_of(list(planes.values()))}
            if outlines is not None:
                measured.parts_of = _parts_of(self.name, samples, image, outlines)
            return [
                {
                    "image": name,
                    "method": label,
                    **{key: scores.get(key) for key in design.metrics},
                    "note": "; ".join(filter(None, [why, *notes])),
                    "scale": str(scale),
                    "recipe": recipe,
                }
                for name, (scores, why) in samples.items()
            ]

        for label, entrant in {ORIGINAL: None, **design.entrants}.items():
            with collected_notes() as measured.notes[label]:
                if entrant is None:
                    result = Result(image, opened.start)
                    note(opened.notes)
                else:
                    result = self.result_of(label, entrant, opened)
                    if changes_next_to_nothing(before, brightness(result.levels), scale.top):
                        note([NEXT_TO_NOTHING])
                    if self.images_folder is not None and not isinstance(entrant, Path):
                        keep_image(self.images_folder, design, label, self.name, result.image, own)
            measured.rows += rows_for(label, result.levels, result.recipe, measured.notes[label])
            if outlines is not None:
                views = {WHOLE: result.image} if entrant else views_of(self.clipped(own))
                measured.scored[label] = {name: outlines.score(v) for name, v in views.items()}
            if measured.example is not None:
                measured.example.add(label, result.levels)
            if design.question is not None:
                plane = telling_plane(before, opened.region)
                measured.for_readers[label] = _for_readers(result.levels, plane, opened)
        for point in design.sweep_points:
            with collected_notes() as notes:
                result = self._enhanced(point.recipe, opened)
            measured.sweep_rows += rows_for(str(point.recipe), result.levels, result.recipe, notes)
            if outlines is not None:
                measured.scored.setdefault(str(point.recipe), {WHOLE: outlines.score(result.image)})
        return measured

    def _as_gray(self, image: Image) -> Image:
        """Convert a colour image to grey if the study is in grey, and else return it unchanged."""
        if not self.design.gray or image.channel_axis is None:
            return image
        return as_gray(image, self.design.gray)

    def _scale_for(self, image: Image) -> Scale:
        """Return the image's scale, which the study's window or a step to 8 bits may narrow."""
        window, step = self.design.window, self.design.step_to_8_bits
        if window is not None:
            window = values.nearest_pixel_range(window, image)
        elif step and image.dtype != np.uint8 and (step.options.get("value_range") or image.window):
            window = range_of(step, image)
        return Scale.of(image, window, in_8_bits=step is not None)

    def _region_in(self, image: Image) -> np.ndarray | None:
        """Return where the mask selects the image, of shape (planes, y, x), or None without one."""
        if self.mask is None:
            return None
        region = brightness(self.mask.selection_for(image)) > 0
        return np.broadcast_to(region, (image.plane_count, *image.plane_shape[:2]))

    def _enhanced(self, recipe: Recipe, opened: Opened) -> Result:
        """Apply a recipe, with the scale's range wherever it leaves one open."""
        image, scale = opened.own, opened.scale
        if self.design.gray and image.channel_axis is not None:
            recipe = Recipe._from_steps(
                step.with_options(color=self.design.gray)
                if "color" in step.operator.options
                else step
                for step in recipe.steps
            )
        fitted = scale.fitted(recipe, image, clips_first=self.design.window is not None)
        applied = fitted._apply(image, opened.context)
        result = self._as_gray(applied.image._loaded())
        return Result(
            result, scale.result_in_levels(result), str(Recipe._from_steps(applied.steps))
        )

    def _on_scale(self, result: Image, scale: Scale) -> Image:
        """Return a recipe's result in levels, and in grey if the study is."""
        return scale.result_in_levels(self._as_gray(result._loaded()))

    def _from_elsewhere(
        self, label: str, entrant: Function | Path, image: Image, start: Image, scale: Scale
    ) -> Result:
        """Return the result of the user's function, or of another tool.

        `start` is the original in levels, whose mask tells where the result may be NaN.
        """
        if isinstance(entrant, Path):
            result = self.results[label].result_for(image)
        else:
            result = self._called(label, entrant, image, scale)
        result = self._as_gray(values.on_one_scale(result)._loaded())
        if (
            result.dtype.kind == "f"
            and (np.isnan(brightness(result)) & ~np.ma.getmaskarray(brightness(start))).any()
        ):
            raise InputError(f"The result of {label} has NaN where the image has values.")
        levels = levels_of(result, image, scale, self.design.result_ranges.get(label))
        # It has the image's planes, but may not know which of them are channels.
        planes = result.pixels.reshape(*image.shape[: image.axes.index("Y")], *result.plane_shape)
        axes = image.axes.removesuffix("S") + ("S" if result.channel_axis else "")
        like_image = Image._from_pixels(planes, axes, rescale=result.rescale)
        return Result(like_image, Image._from_array(levels, result.channel_axis))

    def _called(self, label: str, function: Function, image: Image, scale: Scale) -> Image:
        """Call the user's function, and return its result as an image.

        The function gets a copy of the image's own pixels, clipped to the window if there is one.
        """
        pixels = image.pixels.copy()
        if self.design.window or scale.in_8_bits:
            pixels = np.clip(pixels, scale.low, scale.high).astype(pixels.dtype)
        try:
            with _ONE_FUNCTION_AT_A_TIME:
                returned = function(pixels)
        except Exception as error:
            raise InputError(f"{label} raised {error!r}.") from error
        what = f"The result of {label}"
        result = Image._from_array(
            returned, image.channel_axis if np.ndim(returned) == pixels.ndim else None, what
        )
        check_fits(result, image, what)
        return result


def _parts_of(
    name: str, samples: Iterable[str], image: Image, outlines: Outlines
) -> dict[str, Sequence[int]]:
    """Return the tallies that each sample covers. A plane of any channel has its slice's tally."""
    count = len(outlines.is_object) if outlines.by_plane else 1
    leading = [size for axis, size in zip(image.axes, image.shape, strict=True) if axis in "TZC"]
    one_channel = [
        1 if axis == "C" else size for axis, size in zip(image.axes, leading, strict=False)
    ]
    slices = np.broadcast_to(
        np.arange(len(outlines.is_object)).reshape(one_channel), leading
    ).ravel()
    return {
        sample: range(count)
        if sample == name
        else [int(slices[int(sample.rpartition(":")[2]) - 1])]
        for sample in samples
    }


def _for_readers(levels: Image, plane: int, opened: Opened) -> bytes:
    """Return a plane as a PNG without any text. What is outside the original is black in all."""
    shown, start = plane_in_8_bits(levels, plane, opened.scale), opened.start
    outside = np.ma.getmaskarray(start.pixels.reshape(-1, *start.plane_shape)[plane])
    shown[outside if outside.ndim == 2 else outside.any(axis=-1)] = 0
    return bytes(imagecodecs.png_encode(shown))


def _contrast_on(scale: Scale, image: Image, design: Design) -> float:
    """Return the contrast of the probes' discs, in levels.

    It is a tenth of the window, as for ``limit=auto``, and at least one level.
    """
    if design.window is not None or scale.top == 255:
        return max(scale.top / 10, 1)
    limits = automatic_amounts(
        "limit", image, cache(lambda: plane_statistics_by_channel(Step("window"), image))
    )
    least = min(filter(None, limits), default=0)
    return max(least * scale.top / (scale.high - scale.low), 1)


def _with_levels_added(image: Image, added: np.ndarray, scale: Scale) -> Image:
    """Return a copy of the image with `added`, which is in levels, added to its pixels.

    Red, green and blue each get the whole amount, so that the brightness changes by as much. Pixels
    outside the image stay as they are.
    """
    pixels = image.pixels.copy()
    samples = np.ma.getdata(pixels).reshape(added.size, -1)[:, :3]
    outside, levels = values.outside_mask(image), added.reshape(-1, 1)
    outside = None if outside is None else outside.reshape(added.size, -1)[:, :3]
    for band in bands(added.size, samples.shape[1]):  # in bands, to keep float64 copies small
        step = np.rint(levels[band]) * ((scale.high - scale.low) / scale.top)
        wide = samples[band] + step.astype(np.float64)
        changed = round_and_clip(wide, image.dtype.newbyteorder("="), image.intensity.limits)
        is_changed = levels[band] != 0
        if outside is not None:
            is_changed = is_changed & ~outside[band]
        np.copyto(samples[band], changed, where=is_changed)
    return image._with_pixels(pixels)


def _within(region: np.ndarray | None, planes: np.ndarray) -> np.ndarray:
    """Return `planes` masked outside `region`, or raise if no pixel is left."""
    if region is not None:
        planes = np.ma.MaskedArray(planes, ~region)
    if np.ma.getmask(planes).all():
        raise InputError("No pixel lies both inside the image and in the mask, if it has one.")
    return planes
