"""Where the standard keeps the geometry of each kind of image."""

import numpy as np
from pydicom import Dataset

from fiji_enhance.image import valid_spacing
from fiji_enhance.io.dicom.headers import numbers, value_of

_PIXEL_SIZES = (
    ("PixelSpacing", "PixelMeasuresSequence"),
    ("ImagerPixelSpacing", "FramePixelDataPropertiesSequence"),
    ("ImagePlanePixelSpacing", ""),
    ("NominalScannedPixelSpacing", ""),
)
_CENTIMETRES = 3


def pixel_size(dataset: Dataset, frame: int) -> tuple[float, ...] | None:
    """(y, x) in millimetres."""
    for keyword, group in _PIXEL_SIZES:
        sizes = numbers(dataset, keyword, group, frame)
        if len(sizes) == 2 and (spacing := valid_spacing(*sizes)):
            return spacing
    in_regions = {
        tuple(10 * abs(size) for axis in "YX" for size in numbers(region, f"PhysicalDelta{axis}"))
        for region in value_of(dataset, "SequenceOfUltrasoundRegions") or []
        if all(region.get(f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "XY")
    }
    agreed = in_regions.pop() if len(in_regions) == 1 else ()
    return valid_spacing(*agreed) if len(agreed) == 2 else None


def slice_step(dataset: Dataset) -> float:
    """As the header states it, in millimetres, or 0. In nuclear medicine it has a sign."""
    keywords = ("SpacingBetweenSlices", "SliceThickness")
    stated = (step for key in keywords for step in numbers(dataset, key, "PixelMeasuresSequence"))
    return next(filter(None, stated), 0.0)


def place_of(dataset: Dataset, frame: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The directions of a row, a column and the normal, and the first pixel's position, in LPS."""
    holder, shift = dataset, 0.0
    if "RECON" in str(value_of(dataset, "ImageType")) and value_of(
        dataset, "DetectorInformationSequence"
    ):
        holder = dataset.DetectorInformationSequence[0]
        number = [*numbers(dataset, "SliceVector")[frame:], frame + 1][0]
        shift = (number - 1) * slice_step(dataset)
    elif offsets := numbers(dataset, "GridFrameOffsetVector"):
        shift = [*offsets[frame:], np.nan][0] - offsets[0]
    elif frame and not value_of(dataset, "PerFrameFunctionalGroupsSequence"):
        return None  # one position for all frames places only the first
    cosines = numbers(holder, "ImageOrientationPatient", "PlaneOrientationSequence", frame)
    position = numbers(holder, "ImagePositionPatient", "PlanePositionSequence", frame)
    if len(cosines) != 6 or len(position) != 3 or np.isnan(shift):
        return None
    (a, b, c), (d, e, f) = cosines[:3], cosines[3:]
    normal = np.array([b * f - c * e, c * d - a * f, a * e - b * d])
    if not 0.9 < np.linalg.norm(normal) < 1.1:
        return None
    return np.array([cosines[:3], cosines[3:], normal]), position + shift * normal


def depth_of(dataset: Dataset, frame: int) -> float | None:
    """For a frame that has no place in the patient, but one along its stack, in millimetres."""
    in_volume = numbers(dataset, "ImagePositionVolume", "PlanePositionVolumeSequence", frame)[2:]
    vectors = ("SliceLocationVector", "GridFrameOffsetVector")
    along = [each for keyword in vectors for each in numbers(dataset, keyword)[frame:]]
    by_number = [
        (n - 1) * abs(slice_step(dataset) or 1) for n in numbers(dataset, "SliceVector")[frame:]
    ]
    return next(iter([*in_volume, *along, *by_number]), None)
