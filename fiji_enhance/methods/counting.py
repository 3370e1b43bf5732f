"""What the histogram and guided methods share: each learns a curve from slices, then applies it.

A plane is a volume of one slice. A learner sees a volume only through totals, to which each slab
adds its own slices, so a long one is never in memory whole.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance._runtime.threads import parallel_map
from fiji_enhance.arrays import Levels, Stack, in_8_bits
from fiji_enhance.arrays.levels import note_fractions
from fiji_enhance.arrays.rounding import working_dtype
from fiji_enhance.arrays.slabs import Costs, Scratch, Slab
from fiji_enhance.arrays.stack import ChannelAxis
from fiji_enhance.errors import InputError
from fiji_enhance.operators.plan import map_planes
from fiji_enhance.parameters.kinds import Flag, Selection

T = TypeVar("T")
Counted = Annotated[
    ArrayLike | None,
    Selection("Count only the pixels where this is true. All pixels are still mapped."),
]
Together = Annotated[
    bool, Flag("Count the slices of a stack together, so that none is mapped on its own.")
]


@dataclass(frozen=True)
class Slice:
    pixels: np.ndarray
    chosen: np.ndarray | None
    """The pixels that count, or None for all. Never true where a pixel is outside."""
    outside: np.ndarray | None
    levels: Levels

    @cached_property
    def indices(self) -> np.ndarray:
        return self.levels.index(self.pixels)

    def only_counted(self, plane: np.ndarray) -> np.ndarray:
        return plane.ravel() if self.chosen is None else plane[self.chosen]

    @property
    def counted(self) -> np.ndarray:
        return np.ones(self.pixels.shape, bool) if self.chosen is None else self.chosen


@dataclass(frozen=True)
class _Total:
    """A slab's report: an array or a list, which is added to those of the others."""

    value: Any

    def then(self, later: "_Total") -> "_Total":
        return _Total(self.value + later.value)

    def set_aside(self, scratch: Scratch) -> "_Total":
        return self

    def answers(self, slabs: int) -> Sequence[Any]:
        return [self.value] * slabs


class _Surveying(Exception):
    """A learner has asked for a total that this pass has yet to find."""


@dataclass(frozen=True)
class Slices:
    """The slices that one curve is learned from, or those of them that are in one slab."""

    here: Sequence[Slice]
    levels: Levels
    slab: Slab | None
    questions: Iterator[int] = field(default_factory=itertools.count)

    def __iter__(self) -> Iterator[Slice]:
        return iter(self.here)

    @property
    def first(self) -> int:
        """The z of the first one that is here."""
        return 0 if self.slab is None else self.slab.cut.start

    @property
    def depth(self) -> int:
        return len(self.here) if self.slab is None else self.slab.cut.layers

    def total(self, of_those_here: Callable[[], T]) -> T:
        """Over all slabs: arrays are added, and lists joined. Each call costs one survey."""
        if self.slab is None:
            return of_those_here()
        answer = self.slab.ask(next(self.questions), lambda: _Total(of_those_here()))
        if answer is None:
            raise _Surveying
        return cast(T, answer)


Transfer = Callable[[Slice, int], np.ndarray]
"""From a slice and its z to the new pixels."""
Learn = Callable[[Slices], Transfer]


def unchanged(each: Slice, z: int) -> np.ndarray:
    """The curve where there is nothing to count."""
    return each.pixels


def map_counted(
    learn: Learn,
    image: ArrayLike,
    mask: ArrayLike | None,
    value_range: tuple[float, float] | None,
    color: str,
    channel_axis: ChannelAxis,
    volume: bool,
    *,
    windowed: bool = False,
    totals: Callable[[np.dtype], int] = lambda dtype: 1,
    extra_bytes: int = 0,
) -> np.ndarray:
    """Learn a curve for each grey plane or volume of `image`, and apply it.

    With `windowed`, the image is first reduced to 8 bits, with `value_range` as the window.
    `totals` is how many the learner asks for at most. A slab must come with a range.
    `extra_bytes` is the memory for each pixel that the method takes beyond a histogram's.
    """
    stack = Stack.of(image, channel_axis, volume)
    stack = in_8_bits(stack, value_range) if windowed else stack
    span = None if windowed else value_range
    levels = Levels.of(stack.values if span else stack.inside_extremes(), span)
    counted = None if mask is None else stack.chosen_by(mask)
    is_brightness = color == "value" and stack.values.shape[-1] > 1 and span is None
    if is_brightness and levels.low < 0 < levels.high:
        levels = Levels.of(stack.values, (0, levels.high))  # brightness has no values below 0
    if span is None and stack.piece is None:
        note_fractions(stack.values.dtype, (levels.low, levels.high), "value_range=(0, 1)")
    if counted is not None and stack.piece is None and not counted.any():
        raise InputError("mask is false everywhere, and must select at least one pixel.")

    def learned(slices: Slices) -> Transfer:
        if levels.count == 1:
            return unchanged
        if (slab := slices.slab) is None:
            return learn(slices)
        if slab.channel not in slab.kept:
            slab.kept[slab.channel] = learn(slices)
        return cast(Transfer, slab.kept[slab.channel])

    def enhance(
        pixels: np.ndarray, outside: np.ndarray | None, *where: np.ndarray, slab: Slab | None = None
    ) -> np.ndarray:
        chosen = where[0].view(bool) if where else None
        slices = Slices(_slices(pixels, outside, chosen, levels), levels, slab)
        try:
            curve = learned(slices)
        except _Surveying:
            return pixels
        here = slices.here
        after = parallel_map(lambda z: curve(here[z], slices.first + z), range(len(here)))
        return np.stack(after) if volume else after[0]

    masks = [] if counted is None else [counted[..., np.newaxis]]
    dtype = working_dtype(stack.values.dtype)
    # Wider numbers find their levels by way of float64.
    own = 32 if dtype.itemsize > 2 else 4 + 2 * dtype.itemsize if volume else 3
    needs = Costs(0, totals(dtype), own + extra_bytes, can_be_cut=volume)
    return map_planes(enhance, stack, *masks, color=color, value_range=span, needs=needs)


def _slices(
    pixels: np.ndarray, outside: np.ndarray | None, counted: np.ndarray | None, levels: Levels
) -> list[Slice]:
    if outside is not None:
        counted = ~outside if counted is None else counted & ~outside
    places: Iterable[Any] = itertools.product(*map(range, pixels.shape[:-2]))
    return [
        Slice(
            pixels[z],
            None if counted is None else counted[z],
            None if outside is None else outside[z],
            levels,
        )
        for z in places
    ]
