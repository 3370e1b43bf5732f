"""``compare`` and ``tune``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fiji_enhance.cli.options import Inputs, Overwrite, ReportFolder, Scheduler
from fiji_enhance.cli.progress import progress_bar, say, warn


def compare(
    inputs: Inputs,
    output: ReportFolder,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="As in mgrth,gr-mmce:scales=4,he. The first is tested against the others.",
        ),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="PAPER",
            help="A paper's methods and metrics: gr-mmce, mgrth (or dermoscopy), dual-top-hat, "
            "plhe, cmge.",
        ),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="As in sd,psnr. Default: the preset's, else all."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="As in scales=2:20 or weight=0.25,0.5. "
            "May be repeated; curves run along the first.",
        ),
    ] = None,
    guide: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The guide for cmge: a file or a DICOM series."),
    ] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure several methods on your images, and write a report."""
    from fiji_enhance.io.tables import format_table
    from fiji_enhance.study.comparison import Study
    from fiji_enhance.study.summaries import beside_the_paper
    from fiji_enhance.study.variants import parse_sweep

    study = Study.of(methods, preset, metrics, parse_sweep(sweep or []), guide)
    comparison = study.run(
        inputs,
        output,
        scheduler,
        overwrite,
        lambda total: progress_bar(total, "compare", quiet=True),
    )
    say(format_table(beside_the_paper(comparison.summary, study.design)))
    if study.design.preset:
        say(f"\nThe paper's figures are from {study.design.preset.table}.")
    say(f"\nOpen {output / 'report.html'}")
    for problem in comparison.problems:
        warn(f"Failed: {problem}")
    raise typer.Exit(1 if comparison.problems else 0)


def tune(
    method: Annotated[
        str,
        typer.Argument(
            metavar="METHOD", help="As in mgrth, or mgrth:weight=0.25 to fix a parameter."
        ),
    ],
    image: Annotated[Path, typer.Argument(metavar="INPUT", help="A file, or a DICOM series.")],
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to optimise. Default: by method.")
    ] = None,
    min_psnr: Annotated[
        float | None, typer.Option(metavar="DB", help="The floor on PSNR. Default: by method.")
    ] = None,
) -> None:
    """Find a method's best parameters for one image."""
    from fiji_enhance.io import read
    from fiji_enhance.study import tuning
    from fiji_enhance.study.variants import parse_variant

    variant = parse_variant(method)
    found = tuning.tune(
        read(image), variant.method, metric=metric, min_psnr=min_psnr, **variant.options
    )
    flags = [
        f"--{key.replace('_', '-')}" + (f"={text}" if text else "")
        for key, text in found.texts.items()
    ]
    command = shlex.join(
        ["fiji-enhance", "run", found.operator.command_name, str(image), *flags, "-o", "enhanced"]
    )
    say(f"{found.summary}.\n\nPython:  {found.call}\nMacro:   {found.macro}\nCommand: {command}")
