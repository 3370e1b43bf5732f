"""Keys: unsigned integers that sort in the same order as the pixels they stand for.

Flat morphology only compares values, so one set of kernels serves every dtype. Inverting the
keys reverses the order, which turns erosion into dilation and peaks into pits.
"""

import math
from typing import Any, Self

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import DTypeLike

from fiji_enhance._runtime.compiler import kernel
from fiji_enhance._runtime.threads import in_bands
from fiji_enhance.morphology.kernels.vectors import BLOCK_BYTES, type_limits

# The spare items around a buffer. Vector loads start one pixel before a row and run on past its
# end.
SLACK = BLOCK_BYTES


class Keys:
    """A plane or a volume of keys, with `SLACK` spare items on both sides of `flat`.

    Where a pixel is `outside`, the key means nothing, and any step may overwrite it.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, outside: np.ndarray | None = None
    ) -> None:
        self.shape = shape
        self.outside = None if outside is None else outside.reshape(-1)
        self.zyx = shape if len(shape) == 3 else (1, *shape)
        self.flat = np.empty(math.prod(shape) + 2 * SLACK, dtype)[SLACK:-SLACK]

    @classmethod
    def of(
        cls, image: np.ndarray, inverted: bool = False, outside: np.ndarray | None = None
    ) -> Self:
        """Return the keys of `image`, which must be contiguous and in native byte order."""
        keys = cls(image.shape, f"u{image.itemsize}", outside)
        bits = image.reshape(-1).view(keys.flat.dtype)
        flip = bits_to_flip(image.dtype, inverted)

        def convert(pixels: np.ndarray, out: np.ndarray) -> None:
            np.bitwise_xor(pixels, flip, out=out)
            if image.dtype.kind == "f":
                _mirror_negatives(out, inverted)

        in_bands(convert, bits, keys.flat)
        return keys

    def to_image(self, dtype: np.dtype, inverted: bool = False) -> np.ndarray:
        """Convert the keys back to pixels in place, and return those. The keys are then invalid."""
        if dtype.kind == "f":
            _mirror_negatives(self.flat, inverted)
        if flip := bits_to_flip(dtype, inverted):
            self.flat ^= flip
        return self.flat.view(dtype).reshape(self.shape)

    def empty_like(self) -> "Keys":
        return Keys(self.shape, self.flat.dtype, self.outside)

    def raise_outside(self) -> None:
        """Give outside pixels the highest key, so that no erosion takes them."""
        if self.outside is not None:
            np.putmask(self.flat, self.outside, np.iinfo(self.flat.dtype).max)

    def sink_outside(self) -> None:
        """Give outside pixels the lowest key, so that no reconstruction passes through them."""
        if self.outside is not None:
            np.putmask(self.flat, self.outside, 0)


def bits_to_flip(dtype: np.dtype, inverted: bool) -> np.unsignedinteger:
    """Return the XOR mask that turns the bits of pixels into keys.

    The mask is the sign bit, if `dtype` has one. With `inverted`, it is the complement of that.
    """
    sign = 1 << (8 * dtype.itemsize - 1)
    flip = (0 if dtype.kind == "u" else sign) ^ (2 * sign - 1 if inverted else 0)
    return np.dtype(f"u{dtype.itemsize}").type(flip)


@kernel
def _mirror_negatives(keys: np.ndarray, inverted: bool) -> None:
    """Reverse the order of the keys of negative floats, whose bits grow as their values fall."""
    magnitude = keys.dtype.type(type_limits(keys)[1] >> 1)
    for index in range(keys.size):
        if (keys[index] > magnitude) == inverted:
            keys[index] ^= magnitude


def difference(high: Any, low: Any, like: np.ndarray) -> Any:
    """Return the pixel value of key `high` minus that of key `low`, inside a kernel.

    The keys stand for floats if the array `like` has a float dtype.
    """
    raise NotImplementedError("only inside a kernel")


@overload(difference, inline="never", jit_options={"forceinline": True}, strict=False)
def _difference(high: Any, low: Any, like: Any) -> Any:
    """Return numba's implementation of `difference` for these argument types."""
    unsigned = np.dtype(high.name).type
    if not isinstance(like.dtype, types.Float):
        return lambda high, low, like: unsigned(high - low)
    real = np.dtype(f"f{high.bitwidth // 8}").type
    sign = unsigned(1 << (high.bitwidth - 1))

    def between_floats(high: Any, low: Any, like: Any) -> Any:
        upper = unsigned(high ^ sign if high >= sign else ~high).view(real)
        lower = unsigned(low ^ sign if low >= sign else ~low).view(real)
        return np.float64(upper) - np.float64(lower)

    return between_floats
