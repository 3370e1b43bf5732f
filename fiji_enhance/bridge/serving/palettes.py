"""ImageJ opens indexed colour as 8 bits with a LUT, just like grey values that are shown in colour.

A LUT that the user chose is never sent. Any other is told by its look: a map for intensities has
256 colours that lie on a few straight lines, and a palette is short or jumps about.
"""

import numpy as np

from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.image import Range

_MOST_UNUSED_COLORS = 16
_MOST_MEAN_STEP = 5
_MOST_MEDIAN_BEND = 2


def limits_under(message: Message, role: str) -> Range | None:
    """The grey levels of an image with fewer than 8 bits. Refuses one with a palette."""
    if f"{role}.lut" not in message:
        return None
    colors = np.frombuffer(message.fields[f"{role}.lut"][0], np.uint8).reshape(3, -1).T.astype(int)
    ramp = np.linspace(0, 255, len(colors))[:, np.newaxis]
    if any((abs(colors - grays) <= 1).all() for grays in (ramp, ramp[::-1])):
        return (0, len(colors) - 1) if len(colors) < 256 else None
    if (
        len(colors) == 256
        and colors[-_MOST_UNUSED_COLORS:].any()
        and abs(np.diff(colors, axis=0)).mean() < _MOST_MEAN_STEP
        and np.median(abs(np.diff(colors, 2, axis=0)).max(axis=1)) <= _MOST_MEDIAN_BEND
    ):
        return None
    raise InputError(
        f'The pixels of "{message.text(f"{role}.title")}" are indices into a palette, not '
        "intensities. Convert it first, with Image > Type > RGB Color. If they are intensities "
        "after all, choose a LUT under Image > Lookup Tables."
    )
