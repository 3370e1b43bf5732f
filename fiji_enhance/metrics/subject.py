"""What a metric looks at: the brightness of the pixels that are inside."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack, check_same_shape
from fiji_enhance.arrays.lookup import above, look_up
from fiji_enhance.arrays.stack import ChannelAxis
from fiji_enhance.metrics.costs import require_room
from fiji_enhance.metrics.terms import pointwise
from fiji_enhance.metrics.undefined import require

_shared: ContextVar["dict[Any, list[Measured]] | None"] = ContextVar("shared", default=None)


@dataclass(frozen=True)
class Measured:
    gray: np.ndarray
    """Of shape (planes, y, x), cropped to what is inside. Outside pixels hold 0."""
    outside: np.ndarray | None
    is_complete: bool = False
    """Whether no pixel was left out, for its own sake or another image's."""

    @cached_property
    def wide(self) -> np.ndarray:
        return self.gray.astype(np.float64)

    @cached_property
    def values(self) -> np.ndarray:
        return self.inside(self.gray)

    @property
    def is_short_integer(self) -> bool:
        """Whole numbers of up to 16 bits: sums of them are exact, and a table holds them all."""
        return self.gray.dtype.kind in "ui" and self.gray.itemsize <= 2 and self.gray.dtype.isnative

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    @property
    def span(self) -> float:
        return float(np.ptp(self.extremes))

    @cached_property
    def mean(self) -> float:
        if self.is_short_integer:
            return int(self.values.sum(dtype=np.int64)) / self.values.size
        return float(self.inside(self.wide).mean())

    @cached_property
    def variance(self) -> float:
        mean = self.mean
        return float(self.terms(lambda values: (values - mean) ** 2).mean())

    def terms(self, formula: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`formula` of each value that is inside, in float64."""
        if not self.is_short_integer:
            return pointwise(formula, self.values)
        low, high = map(int, self.extremes)
        table = formula(np.arange(low, high + 1, dtype=np.float64))
        return look_up(table, above(self.values, low, high))

    def inside(self, planes: np.ndarray) -> np.ndarray:
        return planes if self.outside is None else planes[~self.outside]

    def in_blocks(self, side: int, formula: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The value of each whole block without an outside pixel.

        `formula` gets the shape (planes, rows, side, columns, side), and reduces both sides.
        """
        count, height, width = self.gray.shape
        rows, columns = height // side, width // side
        require(rows and columns, f"the image is smaller than {side} x {side} pixels")

        def cut(planes: np.ndarray) -> np.ndarray:
            whole = planes[:, : rows * side, : columns * side]
            return whole.reshape(count, rows, side, columns, side)

        values = formula(cut(self.gray))
        if self.outside is None:
            return values.reshape(-1, *values.shape[3:])
        values = values[~cut(self.outside).any(axis=(2, 4))]
        require(len(values), f"every block of {side} x {side} pixels reaches outside the image")
        return values


@contextmanager
def sharing_work() -> Iterator[None]:
    """Let metrics share what they compute. Meanwhile the images must stay alive and unchanged.

    The caller checks that the memory is enough for all of those metrics.
    """
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def measured(metric: str, channel_axis: ChannelAxis, **images: ArrayLike) -> list[Measured]:
    """Prepare the images for a metric, or refuse them if it would not fit the memory.

    A pixel that is outside in one of the images is so in all.
    """
    if (known := _shared.get()) is None:
        return _measured([metric], channel_axis, images)

    def reused(image: ArrayLike, found: Measured) -> Measured:
        """A complete image is the same alone as in a pair, so one `Measured` serves both."""
        if not found.is_complete:
            return found
        return known.setdefault((channel_axis, id(image)), [found])[0]

    key = (channel_axis, *map(id, images.values()))
    if key not in known:
        known[key] = list(map(reused, images.values(), _measured([], channel_axis, images)))
    return known[key]


def _measured(
    metrics: list[str], channel_axis: ChannelAxis, images: dict[str, ArrayLike]
) -> list[Measured]:
    stacks = {name: Stack.of(each, channel_axis, name=name) for name, each in images.items()}
    require_room(metrics, list(stacks.values()))
    parts = {name: stack.brightness() for name, stack in stacks.items()}
    check_same_shape(**{name: gray for name, (gray, _) in parts.items()})
    grays = [gray.reshape(-1, *gray.shape[-2:]) for gray, _ in parts.values()]
    lacking = [each.reshape(grays[0].shape) for _, each in parts.values() if each is not None]
    if not lacking:
        return [Measured(gray, None, is_complete=True) for gray in grays]
    outside = lacking[0] | lacking[-1]
    require(not outside.all(), "every pixel is outside the image")
    rows, columns = (np.flatnonzero(~outside.all(axis=(0, other))) for other in (2, 1))
    box: Any = np.s_[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    left = outside[box] if outside[box].any() else None
    return [Measured(np.where(outside[box], gray.dtype.type(0), gray[box]), left) for gray in grays]
