"""PNG, JPEG and BMP: one plane each."""

import contextlib
import logging
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import imagecodecs
import numpy as np
import PIL.Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, valid_spacing
from fiji_enhance.io import appearance
from fiji_enhance.io.formats import Target
from fiji_enhance.io.losses import with_rescale_noted
from fiji_enhance.io.source import Source

# Not PIL.Image.open, whose limit on pixels lies far below ours.
_READERS: dict[str, Any] = {"png": PngImageFile, "jpeg": JpegImageFile, "bmp": BmpImageFile}
_PNG_HEADER_END = 33
_PNG_GRAY, _PNG_ALPHA = (0, 4), (4, 6)

# libpng reports, among other things, that a file is interlaced.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def open_image(source: Source) -> Image:
    path, format = source.place, source.format
    with _READERS[format](path) as file:
        (width, height), info, mode = file.size, file.info, file.mode
        gray_palette = mode == "P" and appearance.is_gray(_colors_of(file.palette))
        if getattr(file, "n_frames", 1) > 1:
            raise InputError("It is an animation. Save its frames as a TIFF stack.")
    exif = PIL.Image.Exif()
    with contextlib.suppress(SyntaxError, struct.error):  # the pixels may be sound all the same
        exif.load(info.get("exif", b""))
    orientation = exif.get(appearance.EXIF_ORIENTATION, 1)
    gray, alpha, depth = mode in ("1", "L"), mode == "RGBA", 8
    if format == "png":
        with path.open("rb") as stream:
            depth, color_type = stream.read(26)[24:]
        gray, alpha = color_type in _PNG_GRAY, color_type in _PNG_ALPHA or "transparency" in info
    gray = gray or gray_palette
    dtype = np.dtype("u2" if depth == 16 else "u1")

    def planes() -> Iterator[np.ndarray]:
        if format == "png":
            plane = imagecodecs.png_decode(path.read_bytes())
            if gray_palette:
                plane = plane if alpha else plane[..., 0]
            elif gray and alpha:
                plane = appearance.gray_alpha_as_rgba(plane)
        else:
            with _READERS[format](path) as file:
                plane = np.asarray(file.convert("L" if gray else "RGBA" if alpha else "RGB"))
        yield appearance.upright(plane, orientation)

    order = -1 if appearance.is_turned(orientation) else 1
    samples = (4,) if alpha else () if gray else (3,)
    spacing = valid_spacing(
        *(25.4 / (dots or np.inf) for dots in info.get("dpi", (0, 0))[::-order])
    )
    profile = None if mode == "CMYK" else info.get("icc_profile")
    return Image(
        (*(height, width)[::order], *samples), dtype, "YXS"[: 2 + len(samples)], planes, format,
        spacing, "mm" if spacing else None,
        metadata={"icc_profile": profile, "gamma": info.get("gamma"), "gray": gray},
    )  # fmt: skip


def _colors_of(palette: Any) -> np.ndarray:
    return np.frombuffer(palette.palette, np.uint8).reshape(-1, len(palette.rawmode or "RGB"))


def _check(image: Image, format: str) -> None:
    dtypes = ("uint8", "uint16") if format == "png" else ("uint8",)
    if image.plane_count > 1:
        problem = f"one plane, and the image has {image.plane_count}"
    elif image.dtype.name not in dtypes:
        problem = f"{' or '.join(dtypes)} pixels, and the image has {image.dtype.name}"
    elif format != "png" and image.plane_shape[2:] == (4,):
        problem = "no alpha channel, and the image has one"
    else:
        return
    remedy = ", or add --window auto for an 8-bit picture" * ("pixels" in problem)
    raise InputError(f"{format.upper()} holds {problem}. Write TIFF instead{remedy}.")


def write(image: Image, target: Target) -> list[str]:
    _check(image, target.format)
    (plane,), (file,), format = image.planes(), target.files, target.format
    record, notes = with_rescale_noted(image, target.record, format.upper())
    if plane.dtype == np.uint16 and image.format != format and plane.max() < 2**14:
        notes.append(
            "most viewers show these 16 bits nearly black: for a figure, add --window auto"
        )
    per_mm = [1 / size for size in (image.spacing_in_mm() or ())[:-3:-1]]
    if format == "png":
        gray = image.metadata.get("gray") and plane.shape[2:] == (4,) and appearance.is_gray(plane)
        file.write_bytes(_png(plane[..., 2:] if gray else plane, per_mm, image.metadata, record))
        return notes
    options: dict[str, Any] = {"dpi": [25.4 * dots for dots in per_mm]} if per_mm else {}
    if format == "jpeg":
        profile = image.metadata.get("icc_profile")
        options |= {"quality": 95, "subsampling": 0, "comment": record, "icc_profile": profile}
    PIL.Image.fromarray(np.ascontiguousarray(plane)).save(file, format.upper(), **options)
    return notes


def _png(plane: np.ndarray, per_mm: list[float], metadata: Mapping[str, Any], record: str) -> bytes:
    """Pillow cannot write 16-bit colour, and imagecodecs no metadata, so that is spliced in."""
    chunks = [b"iTXtSoftware\0\0\0\0\0" + record.encode()]
    if per_mm and all(1 <= 1000 * dots < 2**31 for dots in per_mm):
        chunks.append(b"pHYs" + struct.pack(">IIB", *(round(1000 * dots) for dots in per_mm), 1))
    if gamma := metadata.get("gamma"):
        chunks.append(b"gAMA" + round(100_000 * gamma).to_bytes(4))
    if profile := metadata.get("icc_profile"):
        chunks.append(b"iCCPICC profile\0\0" + zlib.compress(profile))
    extra = b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)
    # Searching for repeats finds few in scans: runs alone are faster, and no larger.
    runs = {"strategy": imagecodecs.PNG.STRATEGY.RLE, "filter": imagecodecs.PNG.FILTER.PAETH}
    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(plane), level=6, **runs))
    return encoded[:_PNG_HEADER_END] + extra + encoded[_PNG_HEADER_END:]
