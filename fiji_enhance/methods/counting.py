"""What the histogram and guided methods share: each learns a curve from slices, then applies it.

A plane is a volume of one slice. A learner reads its slices one by one, as often as it needs, so
a volume that is fed in pieces is never in memory whole.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Levels, Stack, gray_planes, in_8_bits, map_planes, parallel_map
from fiji_enhance.arrays.stack import ChannelAxis
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.kinds import Flag, Selection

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
class Slices:
    """The slices that one curve is learned from. They may be iterated again and again."""

    read: Callable[[], Iterable[Slice]]
    depth: int
    levels: Levels

    def __iter__(self) -> Iterator[Slice]:
        return iter(self.read())


Curve = Callable[[Slice, int], np.ndarray]
"""From a slice and its z to the new pixels."""
Learn = Callable[[Slices], Curve]


def unchanged(each: Slice, z: int) -> np.ndarray:
    """The curve where there is nothing to count."""
    return each.pixels


@dataclass
class LongVolume:
    """A volume that is enhanced piece by piece, all with the same curves."""

    depth: int
    read: Callable[[], Iterable[tuple[np.ndarray, np.ndarray | None]]]
    """All its pieces, each with its mask."""
    curves: list[Curve] = field(default_factory=list)
    """For each grey channel. Learned when the first piece is enhanced."""


@dataclass(frozen=True)
class Piece:
    """Some slices of a volume. A method takes it in place of an image, with a fixed range."""

    pixels: np.ndarray
    first: int
    whole: LongVolume


def map_counted(
    learn: Learn,
    image: ArrayLike | Piece,
    mask: ArrayLike | None,
    value_range: tuple[float, float] | None,
    color: str,
    channel_axis: ChannelAxis,
    volume: bool,
    windowed: bool = False,
) -> np.ndarray:
    """Learn a curve for each grey plane or volume of `image`, and apply it.

    With `windowed`, the image is first reduced to 8 bits, with `value_range` as the window.
    """

    def stack_of(pixels: ArrayLike) -> Stack:
        stack = Stack.of(pixels, channel_axis, volume)
        return in_8_bits(stack, value_range) if windowed else stack

    stack = stack_of(image.pixels if isinstance(image, Piece) else image)
    span = None if windowed else value_range
    levels = Levels.of(stack.inside_values(), span)
    counted = stack.chosen_by(mask)
    is_brightness = color == "value" and stack.values.shape[-1] > 1 and span is None
    if is_brightness and levels.low < 0 < levels.high:
        levels = Levels.of(stack.values, (0, levels.high))  # brightness has no values below 0
    if mask is not None and not isinstance(image, Piece) and not counted.any():
        raise InputError("mask is false everywhere, and must select at least one pixel.")

    def learned(read: Callable[[], Iterable[Slice]], depth: int) -> Curve:
        return learn(Slices(read, depth, levels)) if levels.count > 1 else unchanged

    def read_channel(whole: LongVolume, channel: int) -> Iterator[Slice]:
        for pixels, its_mask in whole.read():
            piece = stack_of(pixels)
            yield from _slices(
                *gray_planes(piece, color)[channel],
                None if its_mask is None else piece.chosen_by(its_mask),
                levels,
            )

    channels = iter(range(3))

    def enhance(pixels: np.ndarray, outside: np.ndarray | None, *where: np.ndarray) -> np.ndarray:
        chosen = where[0].view(bool) if where else None
        slices = _slices(pixels, outside, chosen, levels)
        if isinstance(image, Piece):
            whole, first = image.whole, image.first
            channel = next(channels)
            if channel == len(whole.curves):
                whole.curves.append(learned(lambda: read_channel(whole, channel), whole.depth))
            curve = whole.curves[channel]
        else:
            first = 0
            curve = learned(lambda: slices, len(slices))
        after = parallel_map(lambda z: curve(slices[z], first + z), range(len(slices)))
        return np.stack(after) if volume else after[0]

    masks = [] if mask is None else [counted[..., np.newaxis]]
    return map_planes(enhance, stack, *masks, color=color, value_range=span)


def _slices(
    pixels: np.ndarray, outside: np.ndarray | None, counted: np.ndarray | None, levels: Levels
) -> list[Slice]:
    if outside is not None:
        counted = ~outside if counted is None else counted & ~outside
    places: Iterable[Any] = np.ndindex(pixels.shape[:-2])
    return [
        Slice(
            pixels[z],
            None if counted is None else counted[z],
            None if outside is None else outside[z],
            levels,
        )
        for z in places
    ]
