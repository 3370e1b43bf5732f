"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Fiji = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Fiji's or ImageJ's folder. Default: FIJI_HOME, else the usual places."
    ),
]
Download = Annotated[
    bool, typer.Option("--download", help="Fetch a pinned Fiji with MorphoLibJ, and use that.")
]
Inputs = Annotated[list[str], typer.Argument(metavar="INPUT", help="Files, folders or patterns.")]
ReportFolder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same paths."
    ),
]
Sequence = Annotated[
    bool, typer.Option("--sequence", help="Take the numbered files of a folder as one stack.")
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATTERN", help='Leave out files or folders, as in "*_mask.*". May be repeated.'
    ),
]
