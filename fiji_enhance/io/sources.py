"""Sort files into images: each is one file, or the files of one DICOM series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.io import formats
from fiji_enhance.io.problems import FileProblem, blamed_on


@dataclass(frozen=True)
class Source:
    paths: tuple[Path, ...]
    format: str

    @property
    def place(self) -> Path:
        """The file, or the folder of a series."""
        return self.paths[0] if len(self.paths) == 1 else self.paths[0].parent

    def open(self) -> Image:
        """Reads the header. The planes follow on demand."""
        with blamed_on(self.place):
            image: Image = formats.module_for(self.format).open_image(self.paths, self.format)

        def planes() -> Iterator[np.ndarray]:
            with blamed_on(self.place):
                count = 0
                for count, plane in enumerate(image.planes(), start=1):  # noqa: B007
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

        return replace(image, planes=planes, paths=self.paths)


@dataclass
class Sorted:
    sources: list[Source] = field(default_factory=list)
    strays: list[Path] = field(default_factory=list)
    """Files that are no images, and do not claim to be."""
    problems: list[FileProblem] = field(default_factory=list)


def sort_files(files: Iterable[Path], named: Iterable[Path] = ()) -> Sorted:
    """A file that the user `named` is never just a stray."""
    found, slices, named = Sorted(), [], set(named)
    for path in files:
        try:
            with blamed_on(path):
                format = formats.format_by_content(path)
                if format == "dicom":
                    from fiji_enhance.io.dicom.series import read_slice

                    if each := read_slice(path):
                        slices.append(each)
                    elif path in named:
                        raise InputError("It is a DICOM object that holds no image.")
                    else:
                        found.strays.append(path)
                elif format:
                    found.sources.append(Source((path,), format))
                elif path in named or formats.format_by_suffix(path):
                    what = (
                        "not a PNG, JPEG, BMP, TIFF, DICOM or NIfTI image"
                        if path.stat().st_size
                        else "empty"
                    )
                    raise InputError(f"It is {what}.")
                else:
                    found.strays.append(path)
        except FileProblem as problem:
            found.problems.append(problem)
    if slices:
        from fiji_enhance.io.dicom.series import group_slices

        found.sources += [Source(paths, "dicom") for paths in group_slices(slices)]
    found.sources.sort(key=lambda source: min(source.paths))
    return found


def single_source(path: Path) -> Source:
    """The image in a file, or the one image or series in a folder."""
    with blamed_on(path):
        files = (
            sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
            if path.is_dir()
            else [path]
        )
    found = sort_files(files, named=[path])
    if found.problems:
        raise found.problems[0]
    series = [source for source in found.sources if source.format == "dicom"] or found.sources
    if len(series) != 1:
        raise FileProblem(
            f"{path}: It holds {len(series)} images or series, and must hold one. "
            "Name a file, or a folder with one DICOM series."
        )
    return series[0]
