"""What a metric looks at: the brightness of the pixels that are inside."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack, check_same_shape
from fiji_enhance.arrays.stack import ChannelAxis
from fiji_enhance.metrics.undefined import require


@dataclass(frozen=True)
class Measured:
    gray: np.ndarray
    """Of shape (planes, y, x), cropped to what is inside. Outside pixels hold 0."""
    outside: np.ndarray | None

    @cached_property
    def wide(self) -> np.ndarray:
        return self.gray.astype(np.float64)

    @property
    def values(self) -> np.ndarray:
        return self.inside(self.wide)

    def inside(self, planes: np.ndarray) -> np.ndarray:
        return planes if self.outside is None else planes[~self.outside]

    def blocks(self, side: int) -> np.ndarray:
        """The whole blocks without an outside pixel, of shape (blocks, side, side)."""
        count, height, width = self.gray.shape
        rows, columns = height // side, width // side
        require(rows and columns, f"the image is smaller than {side} x {side} pixels")

        def cut(planes: np.ndarray) -> np.ndarray:
            whole = planes[:, : rows * side, : columns * side]
            return whole.reshape(count, rows, side, columns, side).swapaxes(2, 3)

        if self.outside is None:
            return cut(self.wide).reshape(-1, side, side)
        blocks = cut(self.wide)[~cut(self.outside).any(axis=(3, 4))]
        require(len(blocks), f"every block of {side} x {side} pixels reaches outside the image")
        return blocks


def measured(channel_axis: ChannelAxis, **images: ArrayLike) -> list[Measured]:
    """A pixel that is outside in one of the images is so in all."""
    parts = {
        name: Stack.of(each, channel_axis, name=name).brightness() for name, each in images.items()
    }
    check_same_shape(**{name: gray for name, (gray, _) in parts.items()})
    grays = [gray.reshape(-1, *gray.shape[-2:]) for gray, _ in parts.values()]
    lacking = [each.reshape(grays[0].shape) for _, each in parts.values() if each is not None]
    if not lacking:
        return [Measured(gray, None) for gray in grays]
    outside = lacking[0] | lacking[-1]
    require(not outside.all(), "every pixel is outside the image")
    rows, columns = (np.flatnonzero(~outside.all(axis=(0, other))) for other in (2, 1))
    box: Any = np.s_[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    left = outside[box] if outside[box].any() else None
    return [Measured(np.where(outside[box], gray.dtype.type(0), gray[box]), left) for gray in grays]
