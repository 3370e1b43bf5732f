"""Where one image is: in a file, a part of one, or several files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.saving import with_changes_remarked
from fiji_enhance.io import formats
from fiji_enhance.io.problems import blamed_on

LABEL_MAP = "a label map"
_LABEL_NAMES = re.compile(r"(.*[_.-])?(d?seg|labels?|segmentation)(\.nii)?\.\w+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Source:
    paths: tuple[Path, ...]
    format: str
    layout: Any = None
    """What the format's module found, and needs to open this image."""
    number: int | None = None
    """From 1, if the file holds other images too."""
    data_files: tuple[Path, ...] = ()
    """Where the pixels are, if `paths` is only a header."""
    parts: tuple["Source", ...] = ()
    """The separate images that this one consists of, which only its own format can hold as one."""
    notes: tuple[str, ...] = ()
    """What was left out or assumed in finding it."""
    no_picture: str = ""
    """What it is instead, such as "a label map"."""

    def __str__(self) -> str:
        return f"{self.place} (image {self.number})" if self.number else str(self.place)

    @property
    def place(self) -> Path:
        """The file, or the folder of a series."""
        return self.paths[0] if len(self.paths) == 1 else self.paths[0].parent

    @property
    def files(self) -> tuple[Path, ...]:
        return *self.paths, *self.data_files

    def open(self) -> Image:
        """Reads the header. The planes follow on demand."""
        with blamed_on(self.place):
            image: Image = formats.module_for(self.format).open_image(self)

        def planes() -> Iterator[np.ndarray]:
            with blamed_on(self.place):
                count = 0
                for plane in image.planes():
                    count += 1
                    if plane.shape != image.plane_shape:
                        raise InputError(
                            f"A plane has shape {plane.shape}, "
                            f"but its header says {image.plane_shape}."
                        )
                    yield plane
                if count != image.plane_count:
                    raise InputError(
                        f"It holds {count} planes, but its header says {image.plane_count}."
                    )

        notes = (*self.notes, *image.provenance.notes)
        opened = replace(with_changes_remarked(image), planes=planes)
        return opened._with_provenance(paths=self.files, notes=notes)


def by_name(path: Path) -> str:
    """As BIDS, 3D Slicer and challenges call them. Only for the formats of volumes."""
    return f"{LABEL_MAP} by its name" if _LABEL_NAMES.fullmatch(path.name) else ""
