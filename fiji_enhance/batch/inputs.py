"""From the files, folders and patterns that the user names to images, each with a relative name."""

import fnmatch
import glob
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fiji_enhance.errors import InputError
from fiji_enhance.io import formats
from fiji_enhance.io.discovery import is_dicomdir, sort_files
from fiji_enhance.io.problems import FileProblem
from fiji_enhance.io.source import Source
from fiji_enhance.paths import user_path
from fiji_enhance.phrases import count


@dataclass(frozen=True)
class Input:
    source: Source
    name: Path
    """Below the folder that was named. A series is called after its folder."""

    def numbered(self) -> "Input":
        """One of several images in a file has its number in its name."""
        if self.source.number is None:
            return self
        stem = formats.with_suffix_of("png", self.name).name.removesuffix(".png")
        stem = stem[:-4] if stem.lower().endswith(".ome") else stem
        name = f"{stem}-{self.source.number}{self.name.name[len(stem) :]}"
        return Input(self.source, self.name.with_name(name))

    @property
    def stems(self) -> list[str]:
        """What another tool would call its result, whatever the format."""
        stem = formats.with_suffix_of("png", self.name).as_posix().removesuffix(".png")
        is_series_in_subfolder = len(self.source.paths) > 1 and len(self.name.parts) > 1
        folder = [self.name.parent.as_posix()] if is_series_in_subfolder else []
        return [each.casefold().removesuffix(".ome") for each in (stem, *folder)]

    def apart(self) -> list["Input"]:
        return [Input(part, self.name).numbered() for part in self.source.parts] or [self]


@dataclass(frozen=True)
class Inputs:
    images: list[Input]
    problems: list[str]
    skipped: list[str]
    files: list[Path]
    excluded: int = 0
    """The files that a pattern has left out."""

    @property
    def summary(self) -> str:
        parts = [f"Found {count(len(self.images), 'image')}"]
        if self.problems:
            parts.append(f"{count(len(self.problems), 'file')} cannot be read")
        if self.skipped:
            parts.append(f"skipped {count(len(self.skipped), 'file')}")
        if self.excluded:
            parts.append(f"excluded {count(self.excluded, 'file')}")
        return "; ".join(parts) + "."


def find_inputs(
    named: Iterable[str | os.PathLike[str]],
    output: Path | None = None,
    as_sequence: bool = False,
    exclude: Sequence[str] = (),
    with_labels: bool = False,
) -> Inputs:
    """What lies in `output` is left out, so that a second run does not enhance the first's.

    So are label maps and doses that only a folder has brought, unless `with_labels`.
    """
    relative: dict[Path, Path] = {}
    explicit, chosen, excluded, unreadable = [], set(), set(), list[OSError]()
    for text in named:
        path = user_path(text)
        path = path.parent if is_dicomdir(path) else path
        if path.is_file():
            explicit.append(_absolute(path))
        for file, base, is_chosen in _expand(path, output and _absolute(output), unreadable):
            if _matches(file.relative_to(base), exclude):
                excluded.add(_absolute(file))
                continue
            relative.setdefault(_absolute(file), file.relative_to(base))
            if is_chosen:
                chosen.add(_absolute(file))
    found = sort_files(relative, explicit, as_sequence)
    problems = [f"{error.filename}: It cannot be read: {error.strerror}." for error in unreadable]
    problems += map(str, found.problems)
    sources, no_pictures = (found.sources, []) if with_labels else _pictures(found.sources, chosen)
    skipped = [*(f"{path}: {reason}" for path, reason in found.strays.items()), *no_pictures]
    if not sources:
        nothing = (
            f"No image was found in the input{', beside what is excluded' if excluded else ''}."
        )
        raise InputError("\n".join(problems or [nothing, *skipped[:10]]))

    series_in = Counter(source.place for source in sources)
    images = []
    for source in sources:
        first = min(source.paths)
        name = relative.get(first) or relative[source.data_files[-1]].with_name(first.name)
        if len(source.paths) > 1:
            series = source.place.name
            if series_in[source.place] > 1:
                series += f"-{name.name.removesuffix('.dcm')}"
            name = name.with_name(series)
        images.append(Input(source, name).numbered())
    files = [*relative, *excluded, *(path for source in found.sources for path in source.files)]
    return Inputs(images, problems, skipped, files, len(excluded))


def _pictures(sources: list[Source], chosen: set[Path]) -> tuple[list[Source], list[str]]:
    """Those to enhance, and why each of the others is skipped."""
    kept, skipped = [], []
    for source in sources:
        if not source.no_picture:
            kept.append(source)
        elif chosen.isdisjoint(source.files):
            skipped.append(f"{source}: It is {source.no_picture}. To enhance it anyway, name it.")
        else:
            caution = f"it is {source.no_picture}, whose values lose their meaning when enhanced"
            kept.append(replace(source, notes=(*source.notes, caution)))
    return kept, skipped


def _matches(name: Path, patterns: Sequence[str]) -> bool:
    """A pattern may stand for a file, or for a folder at any depth. Case does not count."""
    text = f"/{name.as_posix()}/".casefold()
    cleaned = (each.strip().replace("\\", "/").strip("/").casefold() for each in patterns)
    return any(fnmatch.fnmatchcase(text, f"*/{pattern}/*") for pattern in cleaned if pattern)


def _absolute(path: Path) -> Path:
    """Links among the folders are followed, and a linked file keeps its own name."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _expand(
    path: Path, output: Path | None, unreadable: list[OSError]
) -> Iterator[tuple[Path, Path, bool]]:
    """Files, each with the folder from which it is mirrored, and whether it was named itself."""
    if path.exists():
        matches, base = [path], path if path.is_dir() else path.parent
    else:
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        base = next(parent for parent in path.parents if not glob.has_magic(str(parent)))
        if not matches:
            raise FileProblem(f"{path}: There is no such file or folder, and no file matches it.")
    inside = output is not None and _absolute(base) in output.parents
    for match in matches:
        for file in _walk(match, unreadable) if match.is_dir() else [match]:
            if file == path or not (
                inside and output in (_absolute(file), *_absolute(file).parents)
            ):
                yield file, base, file == match


def _walk(top: Path, unreadable: list[OSError]) -> Iterator[Path]:
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        here = Path(folder)
        on_the_way = {each.resolve() for each in (here, *here.parents)}  # a link there is a loop
        subfolders[:] = sorted(
            name
            for name in subfolders
            if name[0] != "." and (here / name).resolve() not in on_the_way
        )
        files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (file for file in files if file.is_file() or file.is_symlink())
