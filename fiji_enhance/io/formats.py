"""The file formats. A file that is read is known by its content, and an output by its suffix.

A format's module has ``open_image(source)`` and, if it writes, ``write(image, target)``, which
returns notes for the user. It may have ``find(path, format)``, which returns the sources in a file,
if a file is not simply one image.
"""

import contextlib
import re
import zlib
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from fiji_enhance.errors import InputError

SUFFIXES = {
    "png": (".png",),
    "tiff": (".tif", ".tiff", ".btf", ".tf8"),
    "dicom": (".dcm", ".dicom", ".ima"),
    "nifti-gz": (".nii.gz",),
    "nifti": (".nii",),
    "jpeg": (".jpg", ".jpeg"),
    "bmp": (".bmp",),
    "nifti-pair": (".hdr", ".img"),
    "nrrd": (".nrrd",),
    "nhdr": (".nhdr",),
    "mha": (".mha",),
    "mhd": (".mhd",),
    "ome-tiff": (".ome.tif", ".ome.tiff"),  # last, as it is only a way to name a TIFF
}
ONLY_READ = {
    "gif": (".gif",),
    "webp": (".webp",),
    "pgm": (".pgm", ".ppm", ".pbm", ".pnm"),
    "jpeg2000": (".jp2", ".j2k", ".j2c", ".jpx", ".jpf"),
}
_READABLE = "PNG, JPEG, TIFF, DICOM, NIfTI, NRRD, MetaImage, BMP, GIF, WebP, PGM or JPEG 2000"
_OPENED_BY_FIJI = (".nd2", ".lif", ".czi")
# The formats that have a header and a data file, with the suffix of the data file.
_WITH_DATA_FILE = {"nifti-pair": ".img", "nhdr": ".raw", "mhd": ".raw"}
# The module of each format that has no module of its own name.
_MODULES = {
    **dict.fromkeys(("png", "jpeg", "bmp"), "raster"),
    **dict.fromkeys(ONLY_READ, "read_only_formats"),
    **dict.fromkeys(("nifti-gz", "nifti-pair"), "nifti"),
    **dict.fromkeys(("mha", "mhd"), "metaimage"),
    "nhdr": "nrrd",
    "ome-tiff": "tiff",
}
_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "nifti": rb".{344}n\+1\0|.{4}n\+2\0",
    # Analyze 7.5, which the pair grew from, starts with its header's size and has no magic.
    "nifti-pair": rb".{4}ni2\0|(\x5c\x01\0\0|\0\0\x01\x5c).{344}",
    "nhdr": rb"NRRD000\d\r?\n([^\r\n]+\r?\n)*data ?file:",
    "nrrd": rb"NRRD000\d",
    "mhd": rb"([^\n=\0]+=[^\n]*\n)*? *NDims *=",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF.{4}WEBP",
    "pgm": rb"P[1-6]\s+(#[^\n]*\n\s*)*\d+\s+(#[^\n]*\n\s*)*\d+\s",
    "jpeg2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
}
_HEAD_BYTES = 2**14
GZIP = b"\x1f\x8b"
_ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".tgz", ".tar.gz")


@dataclass(frozen=True)
class Target:
    """The files that one image is to be written to."""

    format: str
    names: tuple[Path, ...]
    """The final paths."""
    files: tuple[Path, ...]
    """The temporary files to fill. They are renamed to `names` once they are complete."""
    salt: str
    """A seed for new DICOM UIDs. Equal salts give the files of a series one new series UID."""


def module_for(format: str) -> Any:
    """Import and return the module for `format`. This is done late, as each is slow to load."""
    return import_module(f"fiji_enhance.io.{_MODULES.get(format, format)}")


def format_named(name: str) -> str:
    """Return the writable format that the user means by a name or a suffix, or raise."""
    wanted = name.strip().lower().lstrip(".")
    if wanted in SUFFIXES:
        return wanted
    if f".{wanted}" in SUFFIXES["ome-tiff"]:
        return "ome-tiff"
    if format := format_by_suffix(Path(f"_.{wanted}")):
        return format
    raise InputError(f"format must be one of {', '.join(SUFFIXES)}, not {name!r}.")


def format_by_suffix(path: Path) -> str | None:
    """Return the writable format that the suffix of `path` stands for, or None."""
    return next((name for name, ends in SUFFIXES.items() if path.name.lower().endswith(ends)), None)


def with_suffix_of(format: str, path: Path) -> Path:
    """Return `path` with the suffix of `format` in place of its image suffix.

    Any other ending stays, such as the last number of a DICOM UID.
    """
    path = unzipped(path)
    ends = (end for each in (SUFFIXES | ONLY_READ).values() for end in each)
    known = next((end for end in ends if path.name.lower().endswith(end)), "")
    stem = path.name[: len(path.name) - len(known)]
    stem = stem.removesuffix(".ome") if format == "ome-tiff" else stem
    return path.with_name(stem + SUFFIXES[format][0])


def unzipped(path: Path) -> Path:
    """Return the name that a gzipped DICOM file gets when it is written uncompressed."""
    is_zipped = path.suffix.lower() == ".gz" and format_by_suffix(path) is None
    return path.with_suffix("") if is_zipped else path


def files_for(format: str, path: Path) -> tuple[Path, ...]:
    """Return the files to write: `path`, or a header and a data file if the format has both."""
    if format not in _WITH_DATA_FILE:
        return (path,)
    header = with_suffix_of(format, path)
    return header, header.with_suffix(_WITH_DATA_FILE[format])


def format_by_content(path: Path) -> str | None:
    """Return the format that a file's first bytes show, or None if we read no such file."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head[128:132] == b"DICM":  # first, as its preamble may be a TIFF header
        return "dicom"
    with contextlib.suppress(zlib.error):
        if head.startswith(GZIP):
            inner = zlib.decompressobj(31).decompress(head, _HEAD_BYTES)
            if re.match(_SIGNATURES["nifti"], inner, re.DOTALL):
                return "nifti-gz"
            return "dicom" if inner[128:132] == b"DICM" or _is_bare_dicom(inner) else None
    found = (name for name, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL))
    if path.suffix.lower() != ".hdr":  # raw pixels can look like an Analyze header
        found = (name for name in found if name != "nifti-pair")
    format = next(found, "dicom" if _is_bare_dicom(head) else None)
    if format != "mhd":
        return format
    if (name := metaimage_data_file(path)) is None:
        return None
    return "mha" if name.upper() == "LOCAL" else "mhd"


def metaimage_data_file(path: Path) -> str | None:
    """Return the data file's name from a MetaImage header, or None if it names none.

    The name is on the last line, and the header may be of any length.
    """
    with path.open("rb") as stream:
        while (line := stream.readline(2**20)) and b"\0" not in line:
            key, _, value = line.partition(b"=")
            if key.strip() == b"ElementDataFile":
                return value.strip().decode(errors="replace")
    return None


def why_unread(path: Path) -> str:
    """Tell the user, in a sentence or two, why a file of no known format is not read."""
    if path.name.lower().endswith(_ARCHIVES):
        return "It is an archive. Unpack it, and name the folder."
    if path.suffix.lower() in _OPENED_BY_FIJI:
        return (
            f"{path.suffix[1:].upper()} files are not read here. Fiji opens them, and has "
            "Fiji Enhance's commands; or save them as TIFF there."
        )
    return f"It is not a {_READABLE} image." if path.stat().st_size else "It is empty."


def _is_bare_dicom(head: bytes) -> bool:
    """Tell whether these first bytes are those of a DICOM file without a preamble.

    Such a file starts with an element of group 2 or 8, and soon names a DICOM UID.
    """
    return head[:2] in (b"\x02\0", b"\x08\0", b"\0\x08") and b"1.2.840.10008." in head[:4096]
