"""``validate``: evidence that Python gives MorphoLibJ's pixels."""

from pathlib import Path
from typing import Annotated

import typer

from fiji_enhance.cli.options import Download, Fiji, Overwrite, ReportFolder
from fiji_enhance.cli.progress import progress_bar, say, warn
from fiji_enhance.errors import InputError


def validate(
    output: ReportFolder,
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT", help="Your images. Default: a built-in set of hard cases."),
    ] = None,
    volume: Annotated[
        bool, typer.Option("--volume", help="Check the 3-D operators on your stacks.")
    ] = False,
    reference: Annotated[
        str, typer.Option(metavar="NAME", help="morpholibj, or skimage, which needs no Java.")
    ] = "morpholibj",
    fiji: Fiji = None,
    morpholibj: Annotated[
        Path | None, typer.Option(metavar="JAR", help="Default: MORPHOLIBJ_JAR, else Fiji's own.")
    ] = None,
    download: Download = False,
    overwrite: Overwrite = False,
) -> None:
    """Check that every operator gives the pixels of MorphoLibJ."""
    from fiji_enhance.batch.inputs import find_inputs, without_outer_folders
    from fiji_enhance.batch.output_folders import report_folder
    from fiji_enhance.io.problems import FileProblem, blamed_on
    from fiji_enhance.io.spreadsheets import format_table
    from fiji_enhance.parameters.kinds import Choice
    from fiji_enhance.validation import agreement, evidence, samples

    reference = Choice("", tuple(agreement.REFERENCES)).parse("reference", reference)
    if reference == "morpholibj":
        from fiji_enhance.jvm.local import load

        load(morpholibj, fiji, download)
    found = find_inputs(inputs, output) if inputs else None
    outcomes: list[agreement.Outcome] = []
    unread = list(found.problems) if found else []
    built_in = [] if found else list(samples.built_in())
    with report_folder(output, evidence.FILES, overwrite):
        with progress_bar(len(found.images if found else built_in), "validate") as advance:
            for sample in built_in:
                outcomes += agreement.validate([sample], reference)
                advance(None)
            for each in found.images if found else []:
                try:
                    with blamed_on(each.source.place, "validated"):
                        outcomes += agreement.validate([samples.from_file(each, volume)], reference)
                except FileProblem as problem:
                    unread.append(str(problem))
                advance(None)
        for problem_text in unread:
            warn(f"Failed: {problem_text}")
        if not outcomes:
            raise InputError("Nothing could be validated.")
        evidence.save(
            output,
            outcomes,
            reference,
            [without_outer_folders(each, inputs or []) for each in unread],
        )
    say(format_table(agreement.by_operator(outcomes)))
    say(f"\n{agreement.verdict(outcomes, reference)}\nEach case is in {output / evidence.FILES[0]}")
    raise typer.Exit(0 if not unread and all(outcome.agrees for outcome in outcomes) else 1)
