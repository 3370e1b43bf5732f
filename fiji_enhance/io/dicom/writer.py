"""Write new pixels as a derived DICOM series, a file for each file of the source."""

import hashlib
import itertools
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import pydicom
from pydicom import Dataset, FileMetaDataset, uid

from fiji_enhance.errors import InputError
from fiji_enhance.io import appearance
from fiji_enhance.io.dicom import derived, headers
from fiji_enhance.io.dicom.reader import has_palette, is_inverted
from fiji_enhance.io.image import Image

_WORD_SIZES = {"OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}


def check(image: Image, format: str) -> None:
    if image.format != "dicom":
        raise InputError(
            "DICOM can be written only from DICOM, whose patient and study it continues. "
            "Write TIFF or NIfTI instead."
        )


def write(image: Image, files: list[Path], format: str, record: str) -> None:
    planes = image.planes()
    for source, file in zip(image.paths, files, strict=True):
        dataset = headers.read_header(source)
        keyword = headers.pixel_keyword(dataset) or "PixelData"
        # Spooled, so that a long multi-frame image is never in memory whole.
        with tempfile.TemporaryFile(dir=file.parent) as spool:
            if image.channel_axis is not None:
                derived.describe_as_rgb(dataset, has_palette(dataset))
            frames = itertools.islice(planes, headers.frame_count(dataset))
            digest, used = _spool(frames, dataset, spool)
            if image.new_units and image.channel_axis is None:
                ends = used if image.window is None else _as_stored(np.array(image.window), dataset)
                derived.drop_units(dataset, (ends.min(), ends.max()))
            if image.padding is None and image.new_units:
                derived.remove(dataset, "PixelPaddingValue", "PixelPaddingRangeLimit")
            derived.mark_derived(dataset, record, image.metadata.get("salt", record), digest)
            del dataset[keyword]
            _save(dataset, keyword, spool, file)


def _as_stored(values: np.ndarray, dataset: Dataset) -> np.ndarray:
    return sum(headers.stored_limits(dataset) or ()) - values if is_inverted(dataset) else values


def _spool(
    frames: Iterable[np.ndarray], dataset: Dataset, spool: IO[bytes]
) -> tuple[str, np.ndarray]:
    """Returns a digest of the stored values, and the extremes of each frame."""
    dtype, limits = headers.stored_dtype(dataset), headers.stored_limits(dataset)
    digest, ends = hashlib.sha256(), np.zeros(0)
    spare_bits = np.zeros(0, np.uint8)
    for frame in frames:
        low, high = frame.min().item(), frame.max().item()
        narrowed = frame.dtype.kind == "f" and not np.can_cast(frame.dtype, dtype)
        if narrowed or (limits and (low < limits[0] or high > limits[1])):
            room = f"{limits[0]} to {limits[1]}" if limits else dtype.name
            raise InputError(
                f"This DICOM image stores only {room}, and the pixels are {frame.dtype.name} from "
                f"{low} to {high}. Write TIFF, or keep the result in range with value_range."
            )
        stored = frame.astype(dtype)
        stored = appearance.inverted(stored, limits) if is_inverted(dataset) else stored
        ends = np.append(ends, [stored.min(), stored.max()])
        digest.update(stored.tobytes())
        if dataset.BitsAllocated == 1:  # frames follow one another without a gap
            bits = np.concatenate([spare_bits, stored.ravel()])
            stored, spare_bits = (
                np.packbits(bits[: bits.size // 8 * 8], bitorder="little"),
                bits[bits.size // 8 * 8 :],
            )
        spool.write(stored.astype(dtype.newbyteorder("<")).tobytes())
    spool.write(np.packbits(spare_bits, bitorder="little").tobytes())
    spool.write(bytes(spool.tell() % 2))
    if spool.tell() >= 2**32:
        raise InputError("Uncompressed DICOM holds 4 GB of pixels at most. Write TIFF instead.")
    spool.seek(0)
    return digest.hexdigest(), ends


def _save(source: Dataset, keyword: str, spool: IO[bytes], file: Path) -> None:
    """Uncompressed and little-endian. Implicit stays implicit, as its private VRs are unknown."""
    syntax = source.file_meta.TransferSyntaxUID
    if syntax == uid.ExplicitVRBigEndian:
        for element in source.iterall():  # pydicom swaps numbers, but not runs of bytes
            if element.VR in _WORD_SIZES and element.value:
                element.value = (
                    np.frombuffer(element.value, f"u{_WORD_SIZES[element.VR]}").byteswap().tobytes()
                )
    # Values that were never looked at are copied as bytes, even text in a wrong encoding.
    dataset = Dataset({tag: source.get_item(tag) for tag in list(source.keys()) if tag.group > 2})
    if syntax != uid.ExplicitVRBigEndian:
        implicit, little = source.original_encoding
        dataset.set_original_encoding(implicit, little, source.original_character_set)
    word = "OW" if dataset.BitsAllocated > 8 else "OB"
    dataset.add_new(
        keyword,
        {"FloatPixelData": "OF", "DoubleFloatPixelData": "OD"}.get(keyword, word),
        getattr(spool, "file", spool),
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = (
        syntax if syntax == uid.ImplicitVRLittleEndian else uid.ExplicitVRLittleEndian
    )
    pydicom.dcmwrite(file, dataset, enforce_file_format=True)
