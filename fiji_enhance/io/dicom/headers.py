"""What one DICOM file says, without its pixels."""

from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.multival import MultiValue

from fiji_enhance.errors import InputError

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_UNDEFINED_LENGTH = 0xFFFFFFFF


def read_header(path: Path) -> Dataset:
    """Large values, the pixels among them, are read when they are first used."""
    dataset = pydicom.dcmread(path, force=True, defer_size=4096)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    keyword = pixel_keyword(dataset)
    if keyword is None:
        kind = dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID")
        if kind and "Image Storage" not in kind.name:
            return dataset
        raise InputError("It is cut short: its pixels are missing.")
    pixels: Any = dataset.get_item(keyword, keep_deferred=True)
    length = getattr(pixels, "length", _UNDEFINED_LENGTH)
    deflated = dataset.file_meta.TransferSyntaxUID == uid.DeflatedExplicitVRLittleEndian
    if (
        length != _UNDEFINED_LENGTH
        and not deflated
        and pixels.value_tell + length > path.stat().st_size
    ):
        raise InputError("It is cut short: some of its pixels are missing.")
    return dataset


def pixel_keyword(dataset: Dataset) -> str | None:
    return next((keyword for keyword in PIXEL_KEYWORDS if keyword in dataset), None)


def frame_count(dataset: Dataset) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def numbers(dataset: Dataset, keyword: str, group: str = "", frame: int = 0) -> list[float]:
    """The values of an attribute, which a multi-frame image keeps in the functional `group`."""
    holders = [dataset]
    for sequence, index in (
        ("SharedFunctionalGroupsSequence", 0),
        ("PerFrameFunctionalGroupsSequence", frame),
    ):
        for groups in (dataset.get(sequence) or [])[index : index + 1]:
            holders[:0] = groups.get(group) or []
    for holder in holders:
        if (value := holder.get(keyword)) not in (None, ""):
            try:
                return [
                    float(each)
                    for each in (value if isinstance(value, MultiValue | list) else [value])
                ]
            except (TypeError, ValueError):
                return []
    return []


def rescale_of(dataset: Dataset, frame: int = 0) -> tuple[float, float]:
    """(offset, slope) for stored values."""
    offset, slope = (
        numbers(dataset, keyword, "PixelValueTransformationSequence", frame)
        for keyword in ("RescaleIntercept", "RescaleSlope")
    )
    return [*offset, 0.0][0], [*slope, 1.0][0] or 1.0


def stored_limits(dataset: Dataset) -> tuple[int, int] | None:
    if pixel_keyword(dataset) != "PixelData":
        return None
    bits = dataset.get("BitsStored") or dataset.BitsAllocated
    low = -(2 ** (bits - 1)) if dataset.get("PixelRepresentation") else 0
    return low, low + 2**bits - 1


def stored_dtype(dataset: Dataset) -> np.dtype:
    kind = (
        "f"
        if pixel_keyword(dataset) != "PixelData"
        else "ui"[dataset.get("PixelRepresentation") or 0]
    )
    return np.dtype(f"{kind}{max(dataset.BitsAllocated // 8, 1)}")


def orientation_of(dataset: Dataset) -> np.ndarray | None:
    """The directions of a row, a column and the normal."""
    cosines = numbers(dataset, "ImageOrientationPatient", "PlaneOrientationSequence")
    if len(cosines) != 6:
        return None
    return np.array([cosines[:3], cosines[3:], np.cross(cosines[:3], cosines[3:])])


def position_of(dataset: Dataset, frame: int = 0) -> np.ndarray | None:
    position = numbers(dataset, "ImagePositionPatient", "PlanePositionSequence", frame)
    return np.array(position) if len(position) == 3 else None
