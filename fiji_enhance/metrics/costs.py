"""The memory that metrics take. Each sums over the whole image, so none can work in strips.

The figures are upper bounds, which ``python -m benchmarks --only memory`` checks.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

import fiji_enhance.memory as memory
from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.cutting import CROP
from fiji_enhance.arrays.threads import bytes_for_bands

# Bytes for each pixel: of whole numbers of up to 16 bits, of those if some pixels are outside, and
# of all other numbers.
_BYTES = {
    "sd":         (10, 10, 16),
    "entropy":    ( 4,  4, 32),
    "mse":        ( 0,  0,  8),
    "psnr":       ( 0,  0,  8),
    "ambe":       ( 0,  0, 24),
    "ssim":       ( 8, 18, 132),
    "blur_index": (10, 10,  8),
    "pl":         (10, 10,  8),
    "rec":        (10, 10, 24),
    "cir":        (16, 25, 25),
    "ehi":        ( 8, 16, 48),
    "eme":        (12, 12, 14),
    "iem":        ( 4,  6, 34),
    "cnr":        (22, 22, 28),
}  # fmt: skip
_KEPT_IN_FLOAT64 = 16


def bytes_to_measure(
    metrics: Collection[str], pixels: int, dtypes: Sequence[np.dtype], has_outside: bool
) -> float:
    """Return the most memory that these metrics take, one after another, on grey images."""
    is_short = all(each.kind in "ui" and each.itemsize <= 2 and each.isnative for each in dtypes)
    column = int(has_outside) if is_short else 2
    per_pixel = max((_BYTES[name][column] for name in metrics), default=0)
    sizes = [each.itemsize for each in dtypes]
    if len(metrics) > 1:  # they keep what they share, and the last image also on its own
        per_pixel += 0 if is_short else _KEPT_IN_FLOAT64
        sizes += sizes[-1:] if has_outside else []
    # An image is copied if it is not contiguous, and twice to leave out what is outside.
    per_pixel += 2 * (sum(sizes) + len(sizes)) if has_outside else sum(sizes)
    return pixels * per_pixel + bytes_for_bands(pixels)


def require_room(metrics: Collection[str], stacks: Sequence[Stack]) -> None:
    """Refuse to measure these images if the memory is not enough."""
    pixels = math.prod(stacks[0].gray_shape)
    if not metrics or not memory.is_worth_planning(pixels):
        return
    has_outside = any(each.outside is not None for each in stacks)
    size = bytes_to_measure(metrics, pixels, [each.values.dtype for each in stacks], has_outside)
    # Colour adds its brightness, and marks what is outside in each of its samples.
    colored = [each.values for each in stacks if each.values.shape[-1] > 1]
    size += sum(pixels * each.itemsize + has_outside * each.size for each in colored)
    memory.require(size, CROP)
