"""``compare`` and ``tune``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fiji_enhance.cli.options import Inputs, Overwrite, ReportFolder, Scheduler
from fiji_enhance.cli.progress import progress_bar, say, warn_of
from fiji_enhance.errors import InputError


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
    results: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FOLDER",
            help="Another tool's results, paired by name. May be repeated; they come first.",
        ),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="The range to work and measure in, in real units."),
    ] = None,
    mask: Annotated[
        Path | None,
        typer.Option(metavar="FILE_OR_FOLDER", help="Measure only where this is above 0."),
    ] = None,
    per_slice: Annotated[
        bool, typer.Option("--per-slice", help="Make each slice a sample, and not each image.")
    ] = False,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure several methods on your images, and write a report."""
    from fiji_enhance.io.spreadsheets import format_table
    from fiji_enhance.parameters.shared import WINDOW
    from fiji_enhance.study.comparison import run_study
    from fiji_enhance.study.design import Design
    from fiji_enhance.study.summaries import beside_the_paper
    from fiji_enhance.study.variants import parse_sweep

    folders = {name: folder for name, _, folder in (each.partition("=") for each in results or [])}
    if len(folders) < len(results or []) or not all([*folders, *folders.values()]):
        raise InputError("--results must be NAME=FOLDER, once for each name.")
    design = Design.of(
        methods,
        preset=preset,
        metrics=metrics,
        sweep=parse_sweep(sweep or []),
        guide=guide,
        results=folders,
        window=WINDOW.parse(window or ""),
        mask=mask,
        per_slice=per_slice,
    )
    comparison = run_study(
        design,
        inputs,
        output,
        scheduler,
        overwrite,
        lambda n: progress_bar(n, "compare", quiet=True),
    )
    say(format_table(beside_the_paper(comparison.summary, design)))
    if design.preset:
        say(
            f"\nThe paper's figures are from {design.preset.table}. {design.preset.remark}".rstrip()
        )
    say(f"\nOpen {output / 'report.html'}")
    warn_of(
        Failed=comparison.problems,
        Skipped=comparison.skipped,
        Note=[f"{each}." for each in comparison.notes],
    )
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
    from fiji_enhance.notes import collected_notes
    from fiji_enhance.study import tuning
    from fiji_enhance.study.variants import parse_variant

    variant = parse_variant(method)
    with collected_notes() as notes:
        found = tuning.tune(
            read(image), variant.method, metric=metric, min_psnr=min_psnr, **variant.options
        )
    warn_of(Note=[f"{each}." for each in notes])
    flags = [
        f"--{key.replace('_', '-')}" + (f"={text}" if text else "")
        for key, text in found.texts.items()
    ]
    command = shlex.join(
        ["fiji-enhance", "run", found.operator.command_name, str(image), *flags, "-o", "enhanced"]
    )
    say(f"{found.summary}.\n\nPython:  {found.call}\nMacro:   {found.macro}\nCommand: {command}")
