"""Apply a function of one grey plane to a stack with slices, colour, alpha and outside pixels."""

from collections.abc import Callable

import numpy as np

from fiji_enhance.arrays.checks import overflow_refused
from fiji_enhance.arrays.color import join_colors, split_colors, value_of, without_negatives
from fiji_enhance.arrays.rounding import round_and_clip, working_dtype
from fiji_enhance.arrays.stack import Stack
from fiji_enhance.arrays.threads import parallel_map

Gray = tuple[np.ndarray, np.ndarray | None]
"""Pixels, and which of them are outside, if any is. Those hold 0."""


def map_planes(
    enhance: Callable[..., np.ndarray],
    stack: Stack,
    *companions: np.ndarray,
    color: str = "value",
    value_range: tuple[float, float] | None = None,
) -> np.ndarray:
    """Call ``enhance(plane, outside, *companion_planes)`` for each grey plane, on all cores.

    `enhance` gets contiguous arrays in a dtype that the kernels know (3-D ones for a volume), and
    leaves them unchanged. Its result, of any dtype, is rounded and clipped to the stack's, and
    outside pixels get their own values back.

    A companion is laid out as ``stack.values``, with one sample or with as many.
    """
    result = stack.empty_like()
    dtype = stack.values.dtype.newbyteorder("=")

    def enhance_gray(gray: Gray, *beside: np.ndarray) -> np.ndarray:
        plane, outside = gray
        wide = enhance(plane, outside, *beside)
        if outside is not None:
            wide = np.where(outside, plane, wide)
        if stack.is_huge and not np.isfinite(wide).all():
            raise FloatingPointError  # in a kernel, where numpy does not notice it
        return round_and_clip(wide, dtype, value_range)

    def can_hand_over(plane: np.ndarray) -> bool:
        """A lone grey plane needs no copy, unless it is the caller's."""
        return (
            (result.size, result.shape[-1]) == (plane.size, 1)
            and plane.dtype == result.dtype
            and plane.flags.carray
            and not any(np.may_share_memory(plane, each) for each in (stack.values, *companions))
        )

    def enhance_slice(index: tuple[int, ...]) -> None:
        nonlocal result
        before = stack.values[index]
        outside = _outside_at(stack, index, color)
        with overflow_refused():
            filled = without_negatives(_filled(before, outside), color)
            grays = _grays(filled, outside, color)
            beside = [_companion(each[index], outside, color, len(grays)) for each in companions]
            after = [enhance_gray(*planes) for planes in zip(grays, *beside, strict=True)]
            if can_hand_over(after[0]):
                result = after[0].reshape(result.shape)
            else:
                join_colors(after, filled, color, value_range, result[index])
        if outside is not None:
            np.copyto(result[index], before, where=outside)

    dimensions = 3 if stack.volume else 2
    parallel_map(enhance_slice, list(np.ndindex(stack.gray_shape[:-dimensions])))
    return stack.to_array(result)


def gray_planes(stack: Stack, color: str) -> list[Gray]:
    """What `map_planes` would enhance in a stack of one plane or volume, in its order."""
    outside = _outside_at(stack, (), color)
    return _grays(without_negatives(_filled(stack.values, outside), color), outside, color)


def _outside_at(stack: Stack, index: tuple[int, ...], color: str) -> np.ndarray | None:
    """Unless channels are treated alone, a pixel that lacks one of R, G and B lacks all."""
    if stack.outside is None or not (outside := stack.outside[index]).any():
        return None
    if outside.shape[-1] == 1 or color == "channels":
        return outside
    return outside | value_of(outside)[..., np.newaxis]


def _filled(samples: np.ndarray, outside: np.ndarray | None) -> np.ndarray:
    return samples if outside is None else np.where(outside, samples.dtype.type(0), samples)


def _grays(samples: np.ndarray, outside: np.ndarray | None, color: str) -> list[Gray]:
    working = working_dtype(samples.dtype)
    return [
        (
            np.ascontiguousarray(gray, working),
            None if outside is None else np.ascontiguousarray(outside[..., channel]),
        )
        for channel, gray in enumerate(split_colors(samples, color))
    ]


def _companion(
    samples: np.ndarray, outside: np.ndarray | None, color: str, count: int
) -> list[np.ndarray]:
    """A companion's grey planes, one for each of the image's `count`."""
    if outside is not None and outside.shape == samples.shape:
        samples = _filled(samples, outside)
    grays = [gray for gray, _ in _grays(samples, None, color)]
    return grays * (count // len(grays))
