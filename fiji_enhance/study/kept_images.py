"""Keep a study's enhanced images, in a folder for each method."""

import re
from pathlib import Path

from fiji_enhance._runtime.messages import collected_notes
from fiji_enhance.image import Image
from fiji_enhance.io import write
from fiji_enhance.study.design import Design

IMAGES_FOLDER = "enhanced"
_LONGEST_NAME = 60


def keep_image(
    folder: Path, design: Design, label: str, name: str, result: Image, original: Image
) -> None:
    """Write a result as a TIFF. Its name keeps the original's suffix, so that no two can clash."""
    number = list(design.entrants).index(label) + 1
    method = re.sub(r"[^\w.=+-]+", "_", label)[:_LONGEST_NAME].strip("._")
    path = folder / f"{number}_{method}" / f"{name.lstrip('/').replace(':', '_')}.tif"
    with collected_notes():  # dropped, as the study has said what matters to its figures
        if result.provenance.is_enhanced:
            write(path, result, overwrite=True)
        else:
            like = original if result.shape == original.shape else None
            write(
                path, result.pixels, like=like, description=label, keeps_units=False, overwrite=True
            )
