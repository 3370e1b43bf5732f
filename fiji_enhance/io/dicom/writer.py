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
from fiji_enhance.image import Image, Range
from fiji_enhance.image.values import real_range
from fiji_enhance.io import appearance
from fiji_enhance.io.dicom import derived, headers, rescaled
from fiji_enhance.io.dicom.reader import has_palette, is_inverted

_WORD_SIZES = {"OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}


def check(image: Image, format: str) -> None:
    if image.format != "dicom":
        raise InputError(
            "DICOM can be written only from DICOM, whose patient and study it continues. "
            "Write TIFF or NIfTI instead."
        )


def write(image: Image, files: list[Path], format: str, record: str) -> None:
    planes, quantises = image.planes(), _needs_new_rescales(image)
    for source, file in zip(image.paths, files, strict=True):
        dataset = headers.read_header(source)
        keyword = headers.pixel_keyword(dataset) or "PixelData"
        # Spooled, so that a long multi-frame image is never in memory whole.
        with tempfile.TemporaryFile(dir=file.parent) as spool:
            if image.channel_axis is not None:
                derived.describe_as_rgb(dataset, has_palette(dataset))
            frames = itertools.islice(planes, headers.frame_count(dataset))
            changed = image.meaning != "original" and image.channel_axis is None
            if changed:
                derived.drop_units(dataset, keep_steps=image.meaning == "difference")
            stored = rescaled.quantised(frames, dataset) if quantises else frames
            digest, used = _spool(stored, dataset, spool)
            if changed:
                derived.set_window(dataset, _window(image, dataset, used, quantises))
            if image.padding is None and changed and not quantises:
                derived.remove(dataset, "PixelPaddingValue", "PixelPaddingRangeLimit")
            derived.mark_derived(dataset, record, image.metadata.get("salt", record), digest)
            del dataset[keyword]
            _save(dataset, keyword, spool, file)


def _needs_new_rescales(image: Image) -> bool:
    """Real values that came from slices with a rescale each go back into such slices."""
    return (
        image.dtype.kind == "f"
        and image.plane_rescales is None
        and bool(image.metadata.get("dicom_rescale_varies"))
        and headers.stored_limits(image.metadata["dicom"]) is not None
    )


def _window(image: Image, dataset: Dataset, used: np.ndarray, quantised: bool) -> Range:
    """In the file's real values. `used` are the stored extremes of each frame."""
    if image.window is not None:
        ends = np.array(image.window) if quantised else _as_stored(np.array(image.window), dataset)
    else:
        by_frame = enumerate(used.reshape(-1, 2).tolist())
        ends = np.array([real_range(pair, headers.rescale_of(dataset, n)) for n, pair in by_frame])
    return ends.min(), ends.max()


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
        low, high = np.fmin.reduce(frame, None).item(), np.fmax.reduce(frame, None).item()
        narrowed = frame.dtype.kind == "f" and not np.can_cast(frame.dtype, dtype)
        if narrowed or (limits and (low < limits[0] or high > limits[1])):
            room = f"{limits[0]} to {limits[1]}" if limits else dtype.name
            raise InputError(
                f"This DICOM image stores only {room}, and the pixels are {frame.dtype.name} from "
                f"{low} to {high}. Write TIFF, or keep the result in range with value_range."
            )
        stored = frame.astype(dtype)
        stored = appearance.inverted(stored, limits) if is_inverted(dataset) else stored
        ends = np.append(
            ends, np.nan_to_num([np.fmin.reduce(stored, None), np.fmax.reduce(stored, None)])
        )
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
