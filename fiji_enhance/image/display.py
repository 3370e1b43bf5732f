"""An image as the 8 bits of a picture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fiji_enhance.arrays import round_and_clip, to_8_bits
from fiji_enhance.image import values
from fiji_enhance.image.facts import Range
from fiji_enhance.image.model import Image

_SATURATED_PER_CENT = 0.2
_MOST_SAMPLES = 2**20


def fitting_window(image: Image) -> Range | None:
    """The range of the inside values, less a few outliers at each end. None if they are flat."""
    pixel_count = image.plane_count * image.plane_shape[0] * image.plane_shape[1]
    step = max(1, pixel_count // _MOST_SAMPLES) | 1  # odd, so that it does not stay in one column
    samples = np.concatenate(
        [each.ravel()[::step].astype(np.float64) for each in values.inside_values(image)]
    )
    for share in (_SATURATED_PER_CENT, 0) if samples.size else ():
        low, high = np.percentile(samples, [share, 100 - share])
        if low < high:
            return float(low), float(high)
    return None


def own_window(image: Image) -> Range | None:
    """The image's window while it applies, all of 8 bits, or else a fitting one."""
    if image.window is None and image.dtype == np.uint8 and image.intensity.meaning != "difference":
        return image.intensity.limits or (0, 255)
    return image.window or fitting_window(image)


def picture(image: Image, window: Range | None = None) -> Image:
    """`window` is in pixel values. By default: the image's curve, or its `own_window`."""
    image = values.on_one_scale(image)
    image = image.loaded() if image.plane_count == 1 else image
    curve = image.intensity.curve if window is None and image.window is None else None
    window = window or (None if curve else own_window(image))

    def planes() -> Iterator[np.ndarray]:
        for plane in image.planes():
            if curve is not None:
                shown = round_and_clip(255 * curve(plane), np.uint8)
            else:
                # Widened, because `to_8_bits` leaves 8 bits as they are, whatever the window.
                wide = plane.astype(np.uint16) if plane.dtype == np.uint8 else plane
                shown = to_8_bits(wide, window, image.channel_axis)
            if plane.dtype == np.uint8 and image.channel_axis is not None:
                shown[..., 3:] = plane[..., 3:]
            if (padded := values.is_padding(plane, image.intensity.padding)) is not None:
                shown[padded] = 0
            yield shown

    # As it is seen, and no longer in its format's dialect of grey.
    metadata = {key: value for key, value in image.metadata.items() if key != "inverted"}
    return replace(image.as_8_bits(planes), metadata=metadata)
