"""Find the time between the frames of a DICOM file."""

from collections.abc import Sequence

import numpy as np
from pydicom import Dataset
from pydicom.valuerep import DT

from fiji_enhance.image import Image
from fiji_enhance.io.dicom import headers

_CONTENT = "FrameContentSequence"
# Each with its functional group, and its unit in seconds.
_OFFSETS = (
    ("TemporalPositionTimeOffset", "TemporalPositionSequence", 1.0),
    ("NominalCardiacTriggerDelayTime", "CardiacSynchronizationSequence", 1e-3),
)
_CLOCKS = ("FrameReferenceDateTime", "FrameAcquisitionDateTime")
_OTHER_TIMES = ("FrameTimeVector", "PhaseInformationSequence", "GatedInformationSequence")
# Scanners round their times, so that 30 frames a second are 33, 34 and 33 ms apart.
_EVEN_WITHIN = 0.05


def with_timing(image: Image, dataset: Dataset, indices: Sequence[int]) -> Image:
    """Set the time step. Times that have no single step become an extra, which only DICOM keeps.

    `indices` say which frame of the file each plane is.
    """
    stated_step = headers.first_number(dataset, "FrameTime") / 1000 or None
    if not image.axes.startswith("T"):
        return image.with_geometry(time_step=stated_step)
    firsts = indices[:: len(indices) // image.shape[0]]
    times = _times_in_vector(dataset, firsts)
    if not times and stated_step:
        return image.with_geometry(time_step=stated_step)
    if times := times or _times_in_groups(dataset, firsts):
        step = (times[-1] - times[0]) / (len(times) - 1)
        if abs(np.diff(times) - step).max() < _EVEN_WITHIN * step:
            return image.with_geometry(time_step=float(f"{step:.9g}"))
    elif not any(keyword in dataset for keyword in _OTHER_TIMES):
        return image
    return image.with_provenance(extras=(*image.provenance.extras, "frames' times"))


def _times_in_vector(dataset: Dataset, frames: Sequence[int]) -> list[float]:
    """Return the frames' times in seconds, or an empty list."""
    times = np.cumsum(headers.numbers(dataset, "FrameTimeVector")) / 1000
    return [float(times[n]) for n in frames] if max(frames) < len(times) and times.any() else []


def _times_in_groups(dataset: Dataset, frames: Sequence[int]) -> list[float]:
    """Return the frames' times in seconds by the first clock that runs, or an empty list."""
    for keyword, group, unit in _OFFSETS:
        times = [unit * t for n in frames for t in headers.numbers(dataset, keyword, group, n)]
        if len(times) == len(frames) and len(set(times)) > 1:
            return times
    for keyword in _CLOCKS:
        try:
            moments = [DT(str(headers.value_of(dataset, keyword, _CONTENT, n))) for n in frames]
            times = [(moment - moments[0]).total_seconds() for moment in moments]
        except (TypeError, ValueError):
            continue
        if any(times):
            return times
    return []
