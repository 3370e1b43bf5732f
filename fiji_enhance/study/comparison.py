"""Several methods over a set of images: the study in which each of the papers ends."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from fiji_enhance.batch.executors import Progress, execute
from fiji_enhance.batch.inputs import Input, find_inputs
from fiji_enhance.batch.results import claim_folder
from fiji_enhance.errors import InputError
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.sources import single_source
from fiji_enhance.io.tables import write_csv
from fiji_enhance.metrics.table import METRICS, metric_name
from fiji_enhance.paths import user_path
from fiji_enhance.study import summaries
from fiji_enhance.study.measuring import Design, Measure, Measured
from fiji_enhance.study.presets import preset_named
from fiji_enhance.study.summaries import Comparison
from fiji_enhance.study.variants import Sweep, parse_variants, swept

PathText = str | os.PathLike[str]
_FILES = ("metrics.csv", "summary.csv", "wilcoxon.csv", "sweep.csv", "report.html")
_PICTURES_IN_A_REPORT = 12


def compare(
    inputs: PathText | Iterable[PathText],
    methods: str | Sequence[str] | None = None,
    *,
    output: PathText | None = None,
    preset: str | None = None,
    metrics: str | Sequence[str] | None = None,
    sweep: Sweep | None = None,
    guide: PathText | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Apply each method to each image, measure, and test the first method against the others.

    Parameters
    ----------
    inputs
        Files, folders or patterns.
    methods
        As in ``"mgrth,gr-mmce:scales=4,he"``, or a list of such names.
    output
        A folder for the CSV files and ``report.html``. Without it, nothing is written.
    preset
        A paper whose methods and metrics are the defaults.
    sweep
        As in ``{"scales": range(2, 21), "weight": [0.25, 0.5]}``. Curves run along the first.
    """
    study = Study.of(methods, preset, metrics, sweep or {}, guide)
    named = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    return study.run(named, None if output is None else user_path(output), scheduler, overwrite)


@dataclass(frozen=True)
class Study:
    design: Design

    @classmethod
    def of(
        cls,
        methods: str | Sequence[str] | None,
        preset_name: str | None,
        metrics: str | Sequence[str] | None,
        sweep: Sweep,
        guide: PathText | None,
    ) -> "Study":
        preset = None if preset_name is None else preset_named(preset_name)
        if methods is None and preset is None:
            raise InputError(
                "Name the methods, as in --methods mgrth,he, or a paper with --preset."
            )
        variants = parse_variants(preset.methods if preset and methods is None else methods or "")
        names = metrics.split(",") if isinstance(metrics, str) else metrics
        design = Design(
            variants,
            swept(variants, sweep),
            list(dict.fromkeys(map(metric_name, names or (preset.metrics if preset else METRICS)))),
            None if guide is None else single_source(user_path(guide).absolute()),
            gray=bool(preset and preset.gray)
            or any(v.options.get("color") == "gray" for v in variants),
            swept_parameters=list(sweep),
            preset=preset,
        )
        for variant in variants:
            design.recipe(variant).check()
        return cls(design)

    def run(
        self,
        inputs: Iterable[PathText],
        output: Path | None,
        scheduler: str | None,
        overwrite: bool,
        watch: Callable[[int], AbstractContextManager[Progress | None]] = lambda _: nullcontext(),
    ) -> Comparison:
        found = find_inputs(inputs, output)
        if output is not None:
            claim_folder(output, _FILES, overwrite)
        jobs = self._jobs([each for image in found.images for each in image.apart()])
        with watch(len(jobs)) as progress:
            outcomes = execute(jobs, scheduler, progress)
        measured = [outcome.value for outcome in outcomes if outcome.value is not None]
        problems = found.problems + [outcome.problem for outcome in outcomes if outcome.problem]
        if not measured:
            raise InputError("\n".join(["No image could be measured.", *problems[:10]]))
        rows = [row for image in measured for row in image.rows]
        sweep_rows = [row for image in measured for row in image.sweep_rows]
        comparison = Comparison(
            rows,
            summaries.summarise(rows, self.design.metrics),
            summaries.first_against_the_rest(rows, self.design),
            summaries.sweep_curves(sweep_rows, self.design),
            problems,
        )
        if output is not None:
            with blamed_on(output, "written"):
                self._save(comparison, [image for image in measured if image.pictures], output)
        return comparison

    def _jobs(self, images: list[Input]) -> list[Measure]:
        wanted = max(1, min(3, _PICTURES_IN_A_REPORT // (len(self.design.variants) + 1)))
        examples = {len(images) * turn // wanted for turn in range(wanted)}
        uses = Counter(image.name for image in images)
        names = [
            image.name if uses[image.name] == 1 else min(image.source.paths) for image in images
        ]
        return [
            Measure(image, name.as_posix(), self.design, index in examples)
            for index, (image, name) in enumerate(zip(images, names, strict=True))
        ]

    def _save(self, comparison: Comparison, examples: list[Measured], folder: Path) -> None:
        from fiji_enhance.study.report import write_report

        write_csv(folder / "metrics.csv", comparison.metrics)
        write_csv(folder / "summary.csv", comparison.summary)
        write_csv(folder / "wilcoxon.csv", comparison.wilcoxon, summaries.TEST_COLUMNS)
        if comparison.sweep:
            write_csv(folder / "sweep.csv", comparison.sweep)
        else:
            (folder / "sweep.csv").unlink(missing_ok=True)  # it would pass for this study's
        write_report(folder / "report.html", self.design, comparison, examples)
