"""The file formats, known by their content and written by their name."""

import contextlib
import zlib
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
}
_MODULES = {"png": "raster", "jpeg": "raster", "bmp": "raster", "nifti-gz": "nifti"}
_BMP_HEADER_SIZES = (12, 40, 52, 56, 64, 108, 124)


def module_for(format: str) -> Any:
    """It has ``open_image``, ``check`` and ``write``. Imported late, as each is slow to load."""
    return import_module(f"fiji_enhance.io.{_MODULES.get(format, format)}")


def format_named(name: str) -> str:
    """From a format's name or one of its suffixes."""
    wanted = name.strip().lower().lstrip(".")
    if format := wanted if wanted in SUFFIXES else format_by_suffix(Path(f"_.{wanted}")):
        return format
    raise InputError(f"format must be one of {', '.join(SUFFIXES)}, not {name!r}.")


def format_by_suffix(path: Path) -> str | None:
    return next((name for name, ends in SUFFIXES.items() if path.name.lower().endswith(ends)), None)


def with_suffix_of(format: str, path: Path) -> Path:
    """What is no image suffix stays, such as the last number of a DICOM UID."""
    known = [end for ends in SUFFIXES.values() for end in ends if path.name.lower().endswith(end)]
    stem = path.name[: -len(known[0])] if known else path.name
    return path.with_name(stem + SUFFIXES[format][0])


def format_by_content(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head[128:132] == b"DICM":  # first, as its preamble may be a TIFF header
        return "dicom"
    if head.startswith(b"\x89PNG\r\n\x1a\n"):
        return "png"
    if head.startswith(b"\xff\xd8\xff"):
        return "jpeg"
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return "tiff"
    if head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _BMP_HEADER_SIZES:
        return "bmp"
    if _is_nifti(head):
        return "nifti"
    with contextlib.suppress(zlib.error):
        if head.startswith(b"\x1f\x8b") and _is_nifti(zlib.decompressobj(31).decompress(head, 540)):
            return "nifti-gz"
    return "dicom" if _is_bare_dicom(head) else None


def _is_nifti(head: bytes) -> bool:
    return head[344:348] == b"n+1\0" or head[4:8] == b"n+2\0"


def _is_bare_dicom(head: bytes) -> bool:
    """Without a preamble, it starts with an element of group 2 or 8, and soon names a DICOM UID."""
    return head[:2] in (b"\x02\0", b"\x08\0", b"\0\x08") and b"1.2.840.10008." in head
