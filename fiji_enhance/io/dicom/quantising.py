"""Store real values as integers with a rescale for each frame, as PET does."""

from collections.abc import Iterable, Iterator

import numpy as np
from pydicom import Dataset
from pydicom.valuerep import DSfloat

from fiji_enhance.arrays import round_and_clip
from fiji_enhance.io.dicom import headers


def quantised(
    frames: Iterable[tuple[int, np.ndarray]], dataset: Dataset
) -> Iterator[tuple[int, np.ndarray]]:
    """Numbered frames as stored values, with each one's rescale in `dataset`. NaN is padding."""
    limits = headers.stored_limits(dataset)
    padding = headers.stored_padding(dataset)
    assert limits is not None
    least, most = limits
    if padding is not None:  # use the larger of the ranges above and below the padding
        if most - padding[1] >= padding[0] - least:
            least = padding[1] + 1
        else:
            most = padding[0] - 1
    for number, seen in frames:
        frame = -seen if headers.is_shown_inverted(dataset) else seen  # as `on_one_scale` gave it
        inside = ~np.isnan(frame)
        low = float(frame.min(initial=0, where=inside))
        high = float(frame.max(initial=0, where=inside))
        # PET must have no intercept, so there is one only where the sign needs it.
        if most > 0 and (low == 0 or least < 0):
            offset = 0.0
            slope = max(high / most, low / min(least, -1))
        else:
            slope = (high - low) / (most - least)
            offset = low - slope * least
        holder = _transformation(dataset, number)
        holder.RescaleIntercept = DSfloat(offset, auto_format=True)
        holder.RescaleSlope = DSfloat(slope or 1.0, auto_format=True)
        steps = (np.nan_to_num(frame).astype(np.float64) - offset) / (slope or 1.0)
        stored = round_and_clip(steps, headers.stored_dtype(dataset), (least, most))
        stored[~inside] = padding[0] if padding else 0
        yield number, stored


def _transformation(dataset: Dataset, frame: int) -> Dataset:
    if not (groups := dataset.get("PerFrameFunctionalGroupsSequence")):
        return dataset
    if not groups[frame].get("PixelValueTransformationSequence"):
        groups[frame].PixelValueTransformationSequence = [Dataset()]
    holder: Dataset = groups[frame].PixelValueTransformationSequence[0]
    return holder
