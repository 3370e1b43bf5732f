"""What sorting needs to know of each frame of a DICOM file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydicom import Dataset

from fiji_enhance.errors import InputError
from fiji_enhance.io.dicom import headers, places

_SAME_IN_A_SERIES = (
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


@dataclass(frozen=True, eq=False)
class Frame:
    path: Path
    index: int
    series: tuple[str, ...]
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


def read_frames(path: Path) -> list[Frame]:
    """The frames of a file. A report, a plan or a DICOMDIR has none."""
    dataset = headers.read_header(path)
    if headers.pixel_keyword(dataset) is None:
        return []
    if "MOSAIC" in str(headers.value_of(dataset, "ImageType")):
        raise InputError(
            "It is a Siemens mosaic, with the slices of a volume as tiles of one picture. "
            "Unpack it to NIfTI first, for example with dcm2niix."
        )
    series = tuple(str(headers.value_of(dataset, keyword)) for keyword in _SAME_IN_A_SERIES)
    return [_frame(dataset, path, index, series) for index in range(headers.frame_count(dataset))]


def _frame(dataset: Dataset, path: Path, index: int, series: tuple[str, ...]) -> Frame:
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
    return Frame(
        path=path,
        index=index,
        series=series,
        instance=str(headers.value_of(dataset, "SOPInstanceUID")),
        pixel_size=places.pixel_size(dataset, index),
        orientation=orientation,
        position=position,
        depth=depth,
        kind=tuple(map(str, kind)),
        time=(*time, *of_vectors(_TIME_VECTORS), index if is_cine else 0),
        number=headers.first_number(dataset, "InstanceNumber") + index,
        rescale=headers.rescale_as_seen(dataset, index),
    )
