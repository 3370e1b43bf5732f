"""What a preview changes, as a picture: orange where it is brighter, and blue where darker."""

import numpy as np

from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.windows import stretched_to_8_bits
from fiji_enhance.image import Range

LEGEND = (
    "orange is brighter than before, and blue darker. Full colour is a change by a quarter of the "
    "display range"
)
_FULL = 64
_BRIGHTER, _DARKER = np.array([[255, 150, 0], [0, 150, 255]], np.float32)
_ANATOMY = 0.3


def signed_picture(
    before: np.ndarray,
    before_window: Range | None,
    after: np.ndarray,
    after_window: Range | None,
    is_inverted: bool,
) -> np.ndarray:
    """Of one plane as it is displayed, over a dim copy of the original."""
    old, new = _greys(before, before_window), _greys(after, after_window)
    if is_inverted:
        old, new = 255 - old, 255 - new
    share = np.clip((new - old) / _FULL, -1, 1)
    color = np.where(share > 0, _BRIGHTER, _DARKER)
    return np.asarray(abs(share) * color + (1 - abs(share)) * _ANATOMY * old).astype(np.uint8)


def _greys(plane: np.ndarray, window: Range | None) -> np.ndarray:
    """With a last axis of length 1."""
    stack = Stack.of(plane, -1 if plane.ndim == 3 else None)
    greys = stretched_to_8_bits(stack, window).values
    return np.asarray(greys.max(axis=-1, keepdims=True), np.float32)
