"""Sort files into images."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from fiji_enhance.errors import InputError
from fiji_enhance.io import formats, sequence
from fiji_enhance.io.problems import FileProblem, blamed_on
from fiji_enhance.io.source import Source


@dataclass
class Sorted:
    sources: list[Source] = field(default_factory=list)
    strays: dict[Path, str] = field(default_factory=dict)
    """Files that are no images and do not claim to be, each with the reason."""
    problems: list[FileProblem] = field(default_factory=list)


def sort_files(
    files: Iterable[Path], named: Iterable[Path] = (), as_sequence: bool = False
) -> Sorted:
    """A file that the user `named` is never just a stray."""
    found, frames = Sorted(), []
    for path in dict.fromkeys(map(_header_of, files)):
        try:
            with blamed_on(path):
                format = formats.format_by_content(path)
                if format is None:
                    found.strays[path] = formats.why_unread(path)
                elif format == "dicom":
                    from fiji_enhance.io.dicom.frames import read_frames

                    if in_file := read_frames(path):
                        frames.append(in_file)
                    else:
                        found.strays[path] = "It is a DICOM object that holds no image."
                else:
                    find = getattr(formats.module_for(format), "find", None)
                    found.sources += find(path, format) if find else [Source((path,), format)]
        except FileProblem as problem:
            found.problems.append(problem)
    if frames:
        from fiji_enhance.io.dicom.series import sources_of

        found.sources += sources_of(frames)
    _sort_strays(found, set(named))
    if as_sequence:
        found.sources = sequence.join(found.sources)
    found.sources.sort(key=lambda source: min(source.paths))
    return found


def _header_of(path: Path) -> Path:
    """Users name a NIfTI pair by either file."""
    header = path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr")
    return header if path.suffix.lower() == ".img" and header.is_file() else path


def _sort_strays(found: Sorted, named: set[Path]) -> None:
    data_files = {path for source in found.sources for path in source.data_files}
    for path, reason in list(found.strays.items()):
        # Other programs call their files .hdr and .img too.
        claims = formats.format_by_suffix(path) not in (None, "nifti-pair")
        if path in data_files or path in named or (claims and "DICOM object" not in reason):
            del found.strays[path]
            if path not in data_files:
                found.problems.append(FileProblem(f"{path}: {reason}"))


def single_source(path: Path, as_sequence: bool = False, part: int | None = None) -> Source:
    """The one image in a file or folder or, of several, the `part`, from 1."""
    with blamed_on(path):
        files = (
            sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
            if path.is_dir()
            else [path]
        )
        found = sort_files(files, [_header_of(path)], as_sequence)
        if found.problems:
            raise found.problems[0]
        images = [source for source in found.sources if source.format == "dicom"] or found.sources
        if part is not None:
            images = [each for image in images for each in image.parts or [image]]
            if not 1 <= part <= len(images):
                raise InputError(f"part must be from 1 to {len(images)}, not {part}.")
            return images[part - 1]
        if len(images) != 1:
            what = "images or series" if path.is_dir() else "separate images"
            raise InputError(
                f"It holds {len(images)} {what}, and must hold one. "
                "Name a file with one image, or a folder with one DICOM series."
                + " fiji_enhance.read takes part=1, 2, ..., or sequence=True for numbered files."
                * bool(images)
            )
        return images[0]
