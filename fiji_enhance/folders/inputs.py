"""Find the images in the files, folders and patterns that the user names.

Each image gets a relative name, by which its output is placed and its mask or guide is found.
"""

import fnmatch
import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from fiji_enhance._runtime.messages import count
from fiji_enhance._runtime.system import user_path
from fiji_enhance.errors import InputError
from fiji_enhance.folders.output_folders import is_output_folder
from fiji_enhance.io import formats
from fiji_enhance.io.discovery import is_dicomdir, sort_files
from fiji_enhance.io.problems import FileProblem
from fiji_enhance.io.source import Source


@dataclass(frozen=True)
class Input:
    """An image that was found, and its name."""

    source: Source
    name: Path
    """The path below the folder that was named. A series is called after its folder."""
    base: Path
    """The folder that was named, as an absolute path."""

    def numbered(self) -> "Input":
        """Return this input with its number in its name, if its file holds several images."""
        if self.source.number is None:
            return self
        stem = formats.with_suffix_of("png", self.name).name.removesuffix(".png")
        stem = stem[:-4] if stem.lower().endswith(".ome") else stem
        name = f"{stem}-{self.source.number}{self.name.name[len(stem) :]}"
        return replace(self, name=self.name.with_name(name))

    @property
    def stems(self) -> list[str]:
        """The names by which this image is paired with others: in lower case, without a suffix.

        A series in a subfolder also goes by the name of that folder.
        """
        stem = formats.with_suffix_of("png", self.name).as_posix().removesuffix(".png")
        if self.source.format == "roi":
            stem = self.name.with_suffix("").as_posix()
        is_series_in_subfolder = len(self.source.paths) > 1 and len(self.name.parts) > 1
        folder = [self.name.parent.as_posix()] if is_series_in_subfolder else []
        return [each.casefold().removesuffix(".ome") for each in (stem, *folder)]

    def separate_images(self) -> list["Input"]:
        """Return an input for each separate image that the source holds, or else just this one."""
        return [replace(self, source=part).numbered() for part in self.source.parts] or [self]


@dataclass(frozen=True)
class Inputs:
    """The images that a search found, and what it could not use."""

    images: list[Input]
    problems: list[str]
    """A message for each file that cannot be read."""
    skipped: list[str]
    """A message for each file or folder that was passed over, with the reason."""
    files: list[Path]
    """Every file that was met, even an excluded one. No output may overwrite any of them."""
    excluded: int = 0
    """The number of files that a pattern has left out."""

    @property
    def summary(self) -> str:
        series = [size for each in self.images if (size := len(each.source.paths)) > 1]
        found = [count(len(self.images) - len(series), "image")]
        if series:
            in_all = " in all" if len(series) > 1 else ""
            found.append(f"{len(series):,} series of {count(sum(series), 'slice')}{in_all}")
        parts = [
            f"Found {' and '.join(found[1:] if 0 < len(series) == len(self.images) else found)}"
        ]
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
    as_partners: bool = False,
) -> Inputs:
    """Find the images in the named files, folders and patterns.

    What lies in `output` is left out. So are label maps, doses and the output folders of other
    runs, unless they are named themselves. With `as_partners`, the images are guides, masks or
    results: then those are kept, and ImageJ's saved selections count too.
    """
    relative: dict[Path, Path] = {}
    bases: dict[Path, Path] = {}
    earlier_outputs: dict[Path, None] = {}
    is_ours = cache(is_output_folder)
    explicit, chosen, excluded, unreadable = [], set(), set(), list[OSError]()
    files_of_earlier_runs = []
    for text in named:
        path = user_path(text)
        path = path.parent if is_dicomdir(path) else path
        if path.is_file():
            explicit.append(_absolute(path))
        for file, base, is_chosen in _expand(path, output and _absolute(output), unreadable):
            if _matches(file.relative_to(base), exclude):
                excluded.add(_absolute(file))
                continue
            folders = (base / each for each in reversed(file.relative_to(base).parents[:-1]))
            if not as_partners and (earlier := next(filter(is_ours, folders), None)):
                earlier_outputs[earlier] = None
                files_of_earlier_runs.append(_absolute(file))
                continue
            relative.setdefault(_absolute(file), file.relative_to(base))
            bases.setdefault(_absolute(file), base)
            if is_chosen:
                chosen.add(_absolute(file))
    found = sort_files(relative, explicit, as_sequence, with_rois=as_partners)
    problems = [f"{error.filename}: It cannot be read: {error.strerror}." for error in unreadable]
    problems += map(str, found.problems)
    sources, no_pictures = (found.sources, []) if as_partners else _pictures(found.sources, chosen)
    skipped = [*(f"{path}: {reason}" for path, reason in found.strays.items()), *no_pictures]
    skipped += (
        f"{folder}: It holds the outputs of an earlier run. To use them anyway, name that folder."
        for folder in earlier_outputs
    )
    if not sources:
        nothing = (
            f"No image was found in the input{', beside what is excluded' if excluded else ''}."
        )
        raise InputError("\n".join(problems or [nothing, *skipped[:10]]))

    series_in = Counter(source.place for source in sources)
    resolved = {base: base.resolve() for base in set(bases.values())}
    images = []
    for source in sources:
        first = min(source.paths)
        name = relative.get(first) or relative[source.data_files[-1]].with_name(first.name)
        if len(source.paths) > 1:
            series = source.place.name
            if series_in[source.place] > 1:
                series += f"-{name.name.removesuffix('.dcm')}"
            name = name.with_name(series)
        base = bases.get(first) or bases[source.data_files[-1]]
        images.append(Input(source, name, resolved[base]).numbered())
    files = [*relative, *excluded, *files_of_earlier_runs]
    files += (path for source in found.sources for path in source.files)
    return Inputs(images, problems, skipped, files, len(excluded))


def digest_of(*paths: Path) -> str:
    """Return the SHA-256 of the files' contents, one after another."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def without_outer_folders(text: str, named: Iterable[str | os.PathLike[str]]) -> str:
    """Shorten the paths in `text` to what lies below the `named` files and folders.

    Reports are passed on, and the folders above the input may be called after a patient or a user.
    """
    shorter: dict[str, str] = {}
    for path in map(user_path, named):
        is_folder = path.is_dir()
        folder = next(each for each in (path, *path.parents) if each.is_dir())
        for spelling in (folder.absolute(), folder.resolve()):
            if spelling != spelling.parent:
                shorter[f"{spelling}{os.sep}"] = ""
                shorter[str(spelling)] = spelling.name if is_folder else "."
        if len(folder.parts) > 1:
            shorter[f"{folder}{os.sep}"] = ""
    longest_first = sorted(shorter, key=len, reverse=True)
    pattern = "|".join(map(re.escape, longest_first))
    return re.sub(pattern, lambda match: shorter[match[0]], text) if shorter else text


def _pictures(sources: list[Source], chosen: set[Path]) -> tuple[list[Source], list[str]]:
    """Return the sources to enhance, and a message for each one that is skipped.

    A label map or a dose is skipped unless its file is among those `chosen` by name.
    """
    kept, skipped = [], []
    for source in sources:
        if not source.non_image_kind:
            kept.append(source)
        elif chosen.isdisjoint(source.files):
            skipped.append(
                f"{source}: It is {source.non_image_kind}. To enhance it anyway, name it."
            )
        else:
            caution = (
                f"it is {source.non_image_kind}, whose values lose their meaning when enhanced"
            )
            kept.append(replace(source, notes=(*source.notes, caution)))
    return kept, skipped


def _matches(name: Path, patterns: Sequence[str]) -> bool:
    """Tell whether a pattern matches the file, or a folder at any depth above it, in any case."""
    text = f"/{name.as_posix()}/".casefold()
    cleaned = (each.strip().replace("\\", "/").strip("/").casefold() for each in patterns)
    return any(fnmatch.fnmatchcase(text, f"*/{pattern}/*") for pattern in cleaned if pattern)


def _absolute(path: Path) -> Path:
    """Return the absolute path with links to folders resolved. A linked file keeps its own name."""
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _expand(
    path: Path, output: Path | None, unreadable: list[OSError]
) -> Iterator[tuple[Path, Path, bool]]:
    """Yield the files that a file, folder or pattern stands for, except those in `output`.

    Each comes with the folder from which it is mirrored, and with whether it was named or matched
    itself, as opposed to found in a folder. Errors of folders that cannot be listed are appended to
    `unreadable`.
    """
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
    """Yield the files below `top` in sorted order, following links and skipping hidden names."""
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
