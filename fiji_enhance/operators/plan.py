"""Apply a function of one grey plane to a stack with slices, colour, alpha and outside pixels."""

import itertools
import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

import fiji_enhance._runtime.memory as memory
from fiji_enhance._runtime.limits import MAX_AT_ONCE, check_pixel_count
from fiji_enhance._runtime.plane_cache import cached_in
from fiji_enhance._runtime.threads import core_count, parallel_map
from fiji_enhance.arrays.color import join_colors, split_colors, value_of, without_negatives
from fiji_enhance.arrays.rounding import round_and_clip, working_dtype
from fiji_enhance.arrays.slabs import Costs, Cut, Passes, Slab, Workload
from fiji_enhance.arrays.stack import Stack, overflow_refused

Gray = tuple[np.ndarray, np.ndarray | None]
"""Pixels, and which of them are outside, if any is. Those hold 0."""
Index = tuple[Any, ...]
UNDECLARED = Costs(0, 0, 200, can_be_cut=False)
"""What is assumed of an operator that declares no needs, such as one on a reference backend."""
POINTWISE = Costs(0, 0, 8)
"""The needs of `unchanged`."""


def unchanged(
    plane: np.ndarray, outside: np.ndarray | None, slab: Slab | None = None
) -> np.ndarray:
    """Return the plane, for a caller who wants only the colour handling or the clipping."""
    return plane


def map_planes(
    enhance: Callable[..., np.ndarray],
    stack: Stack,
    *companions: np.ndarray,
    color: str = "value",
    value_range: tuple[float, float] | None = None,
    needs: Costs | None = None,
) -> np.ndarray:
    """Call ``enhance(plane, outside, *companion_planes)`` for each grey plane, on all cores.

    `enhance` gets contiguous arrays in a dtype that the kernels know (3-D ones for a volume), and
    leaves them unchanged. Its result, of any dtype, is rounded and clipped to the stack's, and
    outside pixels get their own values back.

    A companion is laid out as ``stack.values``, with one sample or with as many.

    If it declares its `needs`, what would not fit is cut, and it then gets the keyword `slab`.
    What can neither fit nor be cut is refused.
    """
    is_plain = stack.piece is None and not (needs or UNDECLARED).can_be_cut
    is_small = is_plain and not memory.is_worth_planning(stack.values.size)
    needs = None if needs is None or is_small else _with_our_own(needs, stack, color)
    given_slab = None
    if stack.piece is not None and needs is not None:
        stack.piece.needs = needs
        if (given_slab := stack.piece.slab) is None:
            return stack.to_array()
    target = stack if given_slab is None else stack.layers(given_slab.cut.own)
    result = target.empty_like()
    dtype = stack.values.dtype.newbyteorder("=")

    def enhance_gray(gray: Gray, beside: list[np.ndarray], slab: Slab | None) -> np.ndarray:
        plane, outside = gray
        if slab is None:
            wide = enhance(plane, outside, *beside)
        else:
            own = slab.cut.own
            wide = enhance(plane, outside, *beside, slab=slab)[own]
            plane, outside = plane[own], None if outside is None else outside[own]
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

    def enhance_part(source: Index, place: Index, slab: Slab | None = None) -> None:
        nonlocal result
        before = stack.values[source]
        outside = _outside_at(stack, source, color)
        own = slice(None) if slab is None else slab.cut.own
        # What a preview keeps is known by the pixels, and a slab's work depends on others too.
        with overflow_refused(), nullcontext() if slab is None else cached_in(None):
            filled = without_negatives(_filled(before, outside), color)
            grays = _grays(filled, outside, color)
            beside = [_companion(each[source], outside, color, len(grays)) for each in companions]
            after = [
                enhance_gray(gray, others, slab and replace(slab, channel=channel))
                for channel, (gray, *others) in enumerate(zip(grays, *beside, strict=True))
            ]
            if can_hand_over(after[0]):
                result = after[0].reshape(result.shape)
            else:
                join_colors(after, filled[own], color, value_range, result[place])
        if outside is not None:
            np.copyto(result[place], before[own], where=outside[own])

    def enhance_in_slabs(index: Index, workload: Workload) -> None:
        if not workload.needs.can_be_cut:
            memory.require(workload.whole_bytes, workload.remedy)
        if not workload.needs.can_be_cut or len(cuts := workload.cuts()) == 1:
            enhance_part(index, index)
            return

        def work(cut: Cut, slab: Slab) -> None:
            enhance_part((*index, cut.with_halo), (*index, slice(cut.start, cut.stop)), slab)

        list(Passes(cuts, workload.needs.surveys).results(lambda: cuts, work))

    dimensions = 3 if stack.volume else 2
    indices = list(itertools.product(*map(range, stack.gray_shape[:-dimensions])))
    layers, *layer = stack.gray_shape[-dimensions:]
    workload = Workload(needs or UNDECLARED, layers, math.prod(layer))
    if needs is None and stack.volume:
        check_pixel_count(layers * math.prod(layer), "The volume", MAX_AT_ONCE)
    # Which pixels are NaN is kept for the whole stack. A masked array's mask is the caller's.
    marks = 0 if stack.outside is None or stack.outside is stack.mask else stack.outside.size
    with memory.holding(marks) if marks else nullcontext():
        if given_slab is not None:
            enhance_part((), (), given_slab)
        elif is_small or workload.fits_whole(at_once=min(len(indices), core_count())):
            parallel_map(lambda index: enhance_part(index, index), indices)
        else:
            for index in indices:
                enhance_in_slabs(index, workload)
    return target.to_array(result)


def _with_our_own(needs: Costs, stack: Stack, color: str) -> Costs:
    """Add the copies that `map_planes` makes. It counts on outside pixels, as any slab may."""
    samples = stack.values.shape[-1]
    size = working_dtype(stack.values.dtype).itemsize
    grays = min(samples, 3) if color == "channels" else 1
    copies = samples * (size + 1) + 2 * grays * size
    return replace(
        needs,
        per_pixel=needs.per_pixel + (copies if samples == 1 else 2 * copies),
        per_seam_pixel=needs.per_seam_pixel * grays,
    )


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
