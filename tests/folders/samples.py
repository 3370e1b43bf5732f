"""Folders of images for the tests of folder runs and of the command line."""

from pathlib import Path

import fiji_enhance as fe
from tests.dicom import write_series
from tests.images import textured

GRAY = textured((18, 24))
STACK = textured((4, 20, 24), "uint16")


def write_nested_images(folder):
    """Write three images with awkward names, each one folder deeper."""
    for name in ("a.png", "sub/b é.TIF", "sub/deeper/c[1].png"):
        fe.write(folder / name, GRAY)


def write_mixed_folder():
    """Write a CT series, a photo, its mask and a text file into the folder "in"."""
    write_series(Path("in/ct"), STACK, depths=[0, 2, 4, 8], PatientName="Secret^Person")
    fe.write("in/photo.png", textured((9, 11, 3)))
    fe.write("in/photo_mask.png", textured((9, 11)))
    Path("in/notes.txt").write_text("no image")


def visible(folder):
    """Return the relative paths of the files in `folder`, without a run's records."""
    paths = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    return sorted(
        path.as_posix() for path in paths if not path.as_posix().startswith(".fiji-enhance/")
    )
