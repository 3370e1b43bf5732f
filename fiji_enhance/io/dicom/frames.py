"""What sorting needs to know of each frame of a DICOM file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydicom import Dataset

from fiji_enhance.errors import InputError
from fiji_enhance.io.dicom import headers, places, viewing
from fiji_enhance.io.dicom.headers import record_in
from fiji_enhance.io.dicom.viewing import Shutter, shutter_of

SERIES_NAMES = (
    "SeriesInstanceUID", "Rows", "Columns", "BitsAllocated", "BitsStored", "PixelRepresentation",
    "PhotometricInterpretation", "PixelPaddingValue", "ImageType",
)  # fmt: skip
# Each with the functional group that holds it in a multi-frame image.
_KINDS = (
    ("EchoNumbers", ""),
    ("EchoTime", ""),
    ("EffectiveEchoTime", "MREchoSequence"),
    ("FrameType", "MRImageFrameTypeSequence"),
    ("ComplexImageComponent", "MRImageFrameTypeSequence"),
    ("DiffusionBValue", "MRDiffusionSequence"),
    ("ReferencedSegmentNumber", "SegmentIdentificationSequence"),
)
_TIMES = (
    ("TemporalPositionIdentifier", ""),
    ("TemporalPositionIndex", "FrameContentSequence"),
    ("AcquisitionNumber", ""),
    ("NominalCardiacTriggerDelayTime", "CardiacSynchronizationSequence"),
    ("TriggerTime", ""),
    ("FrameReferenceTime", ""),
    ("FrameAcquisitionDateTime", "FrameContentSequence"),
)
# Nuclear medicine has a list with a value for each frame instead.
_KIND_VECTORS = ("EnergyWindowVector", "DetectorVector", "RRIntervalVector")
_TIME_VECTORS = (
    "PhaseVector",
    "RotationVector",
    "TimeSlotVector",
    "TimeSliceVector",
    "AngularViewVector",
)
KIND_NAMES = (*(keyword for keyword, _ in _KINDS), *_KIND_VECTORS)
TIME_NAMES = (*(keyword for keyword, _ in _TIMES), *_TIME_VECTORS, "frame")
COUNTED_TIMES = 3
"""The first of `Frame.time` count passes. The others are clocks, which may run within a pass."""
NO_PICTURES = {"SEG": "a segmentation", "RTDOSE": "a map of doses"}


@dataclass(frozen=True, eq=False)
class Frame:
    path: Path
    index: int
    series: tuple[str, ...]
    series_number: str
    """With its study."""
    modality: str
    instance: str
    pixel_size: tuple[float, ...] | None
    orientation: np.ndarray | None
    position: np.ndarray | None
    depth: float | None
    """Along the normal, or along a stack that has no place."""
    kind: tuple[str, ...]
    """Echo, contrast and the like."""
    time: tuple[float, ...]
    number: float
    """What orders frames that nothing else tells apart."""
    rescale: tuple[float, float]
    window: tuple[float, float] | None
    """In real values."""
    stated_step: float
    """To the next slice, or 0."""
    shutter: Shutter
    record: str
    """What Fiji Enhance has recorded in its file, if anything."""


def read_frames(path: Path) -> list[Frame]:
    """The frames of a file. A report, a plan or a DICOMDIR has none."""
    dataset = headers.read_header(path)
    if headers.pixel_keyword(dataset) is None:
        return []
    _refuse_tiles(dataset)
    series = tuple(str(headers.value_of(dataset, keyword)) for keyword in SERIES_NAMES)
    description = record_in(dataset)
    record = description if "Fiji Enhance" in description else ""
    count = headers.frame_count(dataset)
    return [_frame(dataset, path, index, series, record) for index in range(count)]


def _refuse_tiles(dataset: Dataset) -> None:
    kinds = str(headers.value_of(dataset, "ImageType"))
    for word, maker in (("MOSAIC", "Siemens"), ("VFRAME", "United Imaging")):
        if word in kinds:
            raise InputError(
                f"It is a {maker} mosaic, with the slices of a volume as tiles of one picture. "
                "Unpack it to NIfTI first, for example with dcm2niix."
            )
    for side in ("Rows", "Columns"):
        if headers.first_number(dataset, f"TotalPixelMatrix{side}") > dataset.get(side, 0):
            raise InputError(
                "It is a whole-slide image, whose frames are tiles of one picture. "
                "Export a region as TIFF first, for example with QuPath."
            )


def _frame(dataset: Dataset, path: Path, index: int, series: tuple[str, ...], record: str) -> Frame:
    def of_vectors(keywords: tuple[str, ...]) -> list[float]:
        return [headers.number_at(headers.numbers(dataset, keyword), index) for keyword in keywords]

    orientation, position = places.place_of(dataset, index) or (None, None)
    if orientation is None or position is None:
        depth = places.depth_of(dataset, index)
    else:
        depth = float(position @ orientation[2])
    kind = [
        *(headers.value_of(dataset, *each, index) for each in _KINDS),
        *of_vectors(_KIND_VECTORS),
    ]
    time = [headers.first_number(dataset, *each, index) for each in _TIMES]
    is_cine = "FrameTime" in dataset or "FrameTimeVector" in dataset
    number = headers.numbers(dataset, "SeriesNumber")
    modality = str(headers.value_of(dataset, "Modality"))
    return Frame(
        path=path,
        index=index,
        series=series,
        series_number=f"{headers.value_of(dataset, 'StudyInstanceUID')} {number}" if number else "",
        modality=modality if re.fullmatch("[A-Z]{2,8}", modality) else "",  # a code, and no name
        instance=str(headers.value_of(dataset, "SOPInstanceUID")),
        pixel_size=places.pixel_size(dataset, index),
        orientation=orientation,
        position=position,
        depth=depth,
        kind=tuple(map(str, kind)),
        time=(*time, *of_vectors(_TIME_VECTORS), index if is_cine else 0),
        number=headers.first_number(dataset, "InstanceNumber") + index,
        rescale=headers.rescale_as_seen(dataset, index),
        window=viewing.real_window(dataset, index),
        stated_step=headers.first_number(dataset, "SpacingBetweenSlices", "PixelMeasuresSequence"),
        shutter=shutter_of(dataset, index),
        record=record,
    )
