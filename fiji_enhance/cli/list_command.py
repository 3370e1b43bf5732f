"""``list``."""

import typer

from fiji_enhance.cli.options import Exclude, Inputs, Sequence
from fiji_enhance.cli.progress import say, warn_of


def list_images(inputs: Inputs, sequence: Sequence = False, exclude: Exclude = None) -> None:
    """Show the images that run would find, and why it splits or skips."""
    from fiji_enhance.batch.inputs import find_inputs
    from fiji_enhance.batch.listing import Listing
    from fiji_enhance.io.spreadsheets import format_table

    found = find_inputs(inputs, None, sequence, exclude or ())
    listing = Listing.of(found)
    if listing.rows:
        say(format_table(listing.rows, text_columns=3))
    for note in listing.notes:
        say(f"Note: {note}")
    for line in found.skipped:
        say(f"Skipped: {line}")
    warn_of(Failed=listing.problems)
    say(found.summary)
    raise typer.Exit(1 if listing.problems else 0)
