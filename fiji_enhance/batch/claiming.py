"""Folders of reports: `compare` and `validate` replace no file without leave."""

from collections.abc import Iterable
from pathlib import Path

from fiji_enhance.errors import InputError
from fiji_enhance.io.problems import blamed_on


def claim_folder(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Before the work, so that none is wasted."""
    with blamed_on(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    existing = [folder / name for name in names if (folder / name).exists()]
    if existing and not overwrite:
        raise InputError(f"{existing[0]} exists. Choose another folder, or add --overwrite.")
