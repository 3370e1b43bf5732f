"""Feed an operator a few planes at a time, minding an image's padding and stored bits."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fiji_enhance.arrays import limits_of, to_8_bits, value_planes
from fiji_enhance.catalog import Operator
from fiji_enhance.image import Image
from fiji_enhance.image.values import is_padding
from fiji_enhance.limits import check_pixel_count
from fiji_enhance.methods.counting import LongVolume, Piece
from fiji_enhance.stopping import stop_if_asked

# Enough for several cores, and the same for a stack of any length.
_PIXELS_AT_A_TIME = 2**21
Masked = tuple[np.ndarray, np.ndarray | None]
"""Planes, with the operator's mask for them."""
Read = Callable[[], Iterable[Masked]]


@dataclass(frozen=True)
class PlaneStream:
    operator: Operator
    arguments: list[dict[str, Any]]
    """For each channel."""
    image: Image
    mask: Image | None

    def planes(self) -> Iterator[np.ndarray]:
        image, counts_pixels = self.image, self.operator.counts_pixels
        area = math.prod(image.plane_shape[:2])
        few = max(1, _PIXELS_AT_A_TIME // area)
        if not self.arguments[0].get("volume"):
            few = 1 if self._channels_differ() else few
            for number, (pixels, mask) in enumerate(_groups(self._masked_planes, few)):
                yield from self._enhance(pixels, pixels, mask, number * few)
            return
        axis = image.volume_axis(or_time=counts_pixels)
        depth = image.shape[axis]
        channels = math.prod(image.shape[axis + 1 : image.axes.index("Y")])
        if not counts_pixels:
            check_pixel_count(depth * area, "The volume")
        slices = few if counts_pixels else depth
        if depth * channels == image.plane_count:
            yield from self._volumes(self._masked_planes, 0, depth, channels, slices)
            return
        planes = self._masked_planes()  # of several time points: one at a time is held
        for first in range(0, image.plane_count, depth * channels):
            held = list(itertools.islice(planes, depth * channels))
            yield from self._volumes(held.__iter__, first, depth, channels, slices)
        next(planes, None)  # at its end, a reader checks that the file was whole

    def _channels_differ(self) -> bool:
        first, *others = self.arguments
        return any(
            other.keys() != first.keys()
            or any(other[k] is not first[k] and other[k] != first[k] for k in first)
            for other in others
        )

    def _volumes(
        self, read: Read, first: int, depth: int, channels: int, slices: int
    ) -> Iterator[np.ndarray]:
        """Of all channels, whose planes alternate from plane `first` on, `slices` at a time."""

        def pieces(channel: int) -> Iterator[Masked]:
            return _groups(lambda: itertools.islice(read(), channel, None, channels), slices)

        def enhanced(channel: int) -> Iterator[np.ndarray]:
            whole = LongVolume(depth, partial(pieces, channel))
            for number, (pixels, mask) in enumerate(pieces(channel)):
                in_pieces = self.operator.counts_pixels
                subject = Piece(pixels, number * slices, whole) if in_pieces else pixels
                yield from self._enhance(subject, pixels, mask, first + channel)

        for planes in zip(*map(enhanced, range(channels)), strict=True):
            yield from planes

    def _masked_planes(self) -> Iterator[Masked]:
        image, mask = self.image, self.mask
        masks: Iterable[np.ndarray | None] = itertools.repeat(None, image.plane_count)
        if mask is not None:
            masks = mask.planes()
            if self.operator.counts_pixels:
                grays = (value_planes(plane, mask.channel_axis) for plane in mask.planes())
                masks = (np.ma.filled((gray > 0) | (gray < 0), False) for gray in grays)
            if mask.plane_count == 1:
                masks = itertools.repeat(next(iter(masks)), image.plane_count)
        for plane, beside in zip(image.planes(), masks, strict=True):
            if (
                self.operator.counts_pixels
                and (padded := is_padding(plane, image.intensity.padding)) is not None
            ):
                beside = ~padded if beside is None else beside & ~padded
            yield plane, beside

    def _enhance(
        self, subject: np.ndarray | Piece, pixels: np.ndarray, mask: np.ndarray | None, first: int
    ) -> np.ndarray:
        """`first` is the number of a plane in the image that is of their channel."""
        stop_if_asked()
        image, operator = self.image, self.operator
        arguments = self.arguments[image.channel_of(first)]
        span = arguments.get("value_range")
        uncounted = mask is not None and subject is pixels and not mask.any()
        if operator.counts_pixels and (uncounted or (span is None and not operator.gives_8_bits)):
            return to_8_bits(pixels, span, image.channel_axis) if operator.gives_8_bits else pixels
        result = operator.function(subject, **arguments, **({} if mask is None else {"mask": mask}))
        padded = is_padding(pixels, image.intensity.padding)
        if operator.gives_8_bits:
            if padded is not None and not operator.counts_pixels:
                return np.where(padded, np.uint8(0), result)  # as a viewer shows it
            return result
        if image.intensity.limits is not None:
            ends = map(result.dtype.type, limits_of(result.dtype, image.intensity.limits))
            np.clip(result, *ends, out=result)  # far faster to bounds of the same type
        if image.intensity.padding is not None and padded is not None:
            # What lands on a padding value would vanish, so it moves to the nearest other one.
            low, high = image.intensity.padding
            landed = (result >= low) & (result <= high) & ~padded
            result[landed] = np.where(pixels[landed] > high, high + 1, low - 1)
            result[padded] = pixels[padded]
        return result


def _groups(read: Read, size: int) -> Iterator[Masked]:
    planes = iter(read())
    while group := list(itertools.islice(planes, size)):
        pixels, masks = zip(*group, strict=True)
        del group
        together = _stacked(pixels), None if masks[0] is None else _stacked(masks)
        del pixels, masks  # or a volume would be in memory twice
        yield together


def _stacked(planes: Sequence[Any]) -> np.ndarray:
    if len(planes) == 1:
        return planes[0][np.newaxis]
    return np.ma.stack(planes) if isinstance(planes[0], np.ma.MaskedArray) else np.stack(planes)
