"""Compare several methods on a set of images, as each of the papers does at its end."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from fiji_enhance._runtime.messages import note
from fiji_enhance._runtime.system import user_path
from fiji_enhance.arrays.axes import is_array
from fiji_enhance.errors import InputError
from fiji_enhance.folders.executors import execute
from fiji_enhance.folders.inputs import Input, Inputs, find_inputs, without_outer_folders
from fiji_enhance.folders.output_folders import report_folder
from fiji_enhance.folders.pairing import Partner, find_partners, without_partners
from fiji_enhance.folders.pipeline import Watch
from fiji_enhance.image import Image, Range
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source
from fiji_enhance.io.spreadsheets import write_csv
from fiji_enhance.recipe.batches import as_image
from fiji_enhance.study import summaries
from fiji_enhance.study.design import Design, ImageInput, Methods, PathText, Sweep
from fiji_enhance.study.measuring import ImageMeasurements, MeasureJob
from fiji_enhance.study.summaries import Comparison

_FILES = ("metrics.csv", "summary.csv", "wilcoxon.csv", "sweep.csv", "report.html", "manuscript")
_PICTURES_IN_A_REPORT = 12


def compare(
    inputs: ImageInput | Iterable[ImageInput],
    methods: Methods | None = None,
    *,
    output: PathText | None = None,
    preset: str | None = None,
    metrics: str | Sequence[str] | None = None,
    sweep: Sweep | None = None,
    guide: ImageInput | None = None,
    results: Mapping[str, PathText] | None = None,
    result_ranges: Mapping[str, Range] | None = None,
    window: Range | None = None,
    mask: ImageInput | None = None,
    per_slice: bool = False,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Apply each method to each image, measure, and test the first method against the others.

    Parameters
    ----------
    inputs
        Files, folders, patterns, arrays or images.
    methods
        The methods, as in ``"mgrth,gr-mmce:scales=4+clahe,he"``. In a list, or in a dict by name,
        a method may also be a `Recipe`, or a function from an array to an array.
    output
        A folder for the CSV files and ``report.html``. Without it, nothing is written.
    preset
        A paper whose methods and metrics are the defaults.
    metrics
        The names of the metrics, as in ``"sd,psnr"``. The default is the preset's, else all.
    sweep
        Values of options to try as well, as in ``{"scales": range(2, 21), "weight": [0.25, 0.5]}``.
        Curves run along the first.
    guide
        The guide of a guided method: one image for all, or a folder whose images are paired by
        name.
    results
        Folders with the results of other tools, by name. They come before `methods`.
    result_ranges
        The values (low, high) that span the scale, by the name of a function or of `results`.
        Where none are given they are guessed, and a note says how.
    window
        The range, in real units, in which all images are enhanced and measured.
    mask
        An array, an image or a file for all images, or a folder with one for each. Only the pixels
        where it is above 0 are measured. A file may also hold ImageJ's selections.
    per_slice
        Whether each slice is a sample, and not each image.
    scheduler
        The address of a Dask cluster to run on, whose workers see the same paths.
    overwrite
        Whether to replace the files of an earlier study in `output`.

    Returns
    -------
    comparison : Comparison
        The tables ``metrics``, ``summary``, ``wilcoxon`` and ``sweep``, each a list of dicts, and
        the lists of texts ``problems``, ``notes`` and ``skipped``. Printing it shows the means.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.arange(100, 164, dtype=np.uint8).reshape(8, 8)
    >>> study = compare([ramp], {"mine": lambda a: a + 3, "he": "he"}, metrics="ambe")
    >>> [(row["method"], round(row["ambe"])) for row in study.summary[1:]]
    [('mine', 3), ('he', 2)]
    """
    design = Design.of(
        methods,
        preset=preset,
        metrics=metrics,
        sweep=sweep,
        guide=guide,
        results=results,
        result_ranges=result_ranges,
        window=window,
        mask=mask,
        per_slice=per_slice,
    )
    alone = isinstance(inputs, str | os.PathLike) or is_array(inputs)
    subjects: Any = [inputs] if alone else inputs
    folder = None if output is None else user_path(output)
    comparison = run_study(design, list(subjects), folder, scheduler, overwrite)
    note(
        [*(f"left out {problem.rstrip('.')}" for problem in comparison.problems), *comparison.notes]
    )
    return comparison


def run_study(
    design: Design,
    subjects: Sequence[ImageInput],
    output: Path | None,
    scheduler: str | None = None,
    overwrite: bool = False,
    watch: Watch = lambda _: nullcontext(),
    exclude: Sequence[str] = (),
) -> Comparison:
    """Measure every image, write the report into `output` if one is given, and return the tables.

    An image that fails is listed among the problems. It is an error only if all of them fail.
    """
    paths = [each for each in subjects if isinstance(each, str | os.PathLike)]
    found = find_inputs(paths, output, exclude=exclude) if paths else Inputs([], [], [], [])
    jobs = _jobs(
        design, found, [each for each in subjects if not isinstance(each, str | os.PathLike)]
    )
    with nullcontext() if output is None else report_folder(output, _FILES, overwrite):
        with watch(len(jobs)) as progress:
            outcomes = execute(jobs, scheduler, progress)
        measured = [outcome.value for outcome in outcomes if outcome.value is not None]
        problems = found.problems + [outcome.problem for outcome in outcomes if outcome.problem]
        if not measured:
            raise InputError("\n".join(["No image could be measured.", *problems[:10]]))
        comparison = summaries.comparison_of(measured, design, problems, found.skipped)
        if output is not None:
            shortened = [without_outer_folders(each, [*paths, *design.places]) for each in problems]
            with blamed_on(output, "written"):
                _save(design, replace(comparison, problems=shortened), measured, output)
    return comparison


def _jobs(design: Design, found: Inputs, arrays: Sequence[Any]) -> list[MeasureJob]:
    """Return a job for each image and array, paired with its mask, its guide and others' results.

    Up to three jobs, spread evenly over the images, also keep pictures for the report.
    """
    images = [
        each
        for image in without_partners(found.images, design.places)
        for each in image.separate_images()
    ]
    subjects: list[tuple[Source | Image, str]] = [
        (image.source, name) for image, name in zip(images, _distinct_names(images), strict=True)
    ]
    for number, array in enumerate(arrays, start=1):
        name = f"array {number}"
        subjects.append((as_image(array, name), name))
    to_pair: list[Input | str] = [*images, *(name for _, name in subjects[len(images) :])]
    results = {
        label: find_partners(folder, to_pair, f"The result of {label}", may_be_shared=False)
        for label, folder in design.entrants.items()
        if isinstance(folder, Path)
    }
    masks = _partners(design.mask, to_pair, "Its mask")
    guides = _partners(design.guide if design.takes_guide else None, to_pair, "Its guide")
    wanted = max(1, min(3, _PICTURES_IN_A_REPORT // (len(design.entrants) + 1)))
    examples = {len(subjects) * turn // wanted for turn in range(wanted)}
    return [
        MeasureJob(
            subject,
            name,
            design,
            {label: each[index] for label, each in results.items()},
            masks[index],
            guides[index],
            index in examples,
        )
        for index, (subject, name) in enumerate(subjects)
    ]


def _distinct_names(images: Sequence[Input]) -> list[str]:
    """Return a name for each image: its path below the folder that was named.

    Where two images would share a name, both get their outer folders too, from the first one that
    differs.
    """
    namesakes = defaultdict(list)
    for image in images:
        namesakes[image.name].append(image.base / image.name)

    def name_of(image: Input) -> Path:
        if len(paths := namesakes[image.name]) == 1:
            return image.name
        levels = zip(*(path.parent.parts for path in paths), strict=False)
        shared = list(itertools.takewhile(lambda names: len(set(names)) == 1, levels))
        return Path(*(image.base / image.name).parts[len(shared) :])

    return [name_of(image).as_posix() for image in images]


def _partners(
    given: Partner | Path | None, images: Sequence[Input | str], what: str
) -> Sequence[Partner | None]:
    """Return each image's mask or guide, which is looked up by name if `given` is a path."""
    return find_partners(given, images, what) if isinstance(given, Path) else [given] * len(images)


def _save(
    design: Design, comparison: Comparison, measured: list[ImageMeasurements], folder: Path
) -> None:
    """Write the CSV files and the report into `folder`."""
    from fiji_enhance.study.report import write_report  # here, as matplotlib is slow to load

    write_csv(folder / "metrics.csv", comparison.metrics)
    write_csv(folder / "summary.csv", comparison.summary)
    write_csv(folder / "wilcoxon.csv", comparison.wilcoxon, summaries.TEST_COLUMNS)
    if comparison.sweep:
        write_csv(folder / "sweep.csv", comparison.sweep)
    else:
        (folder / "sweep.csv").unlink(missing_ok=True)  # an old one would pass for this study's
    write_report(folder, design, comparison, measured)
