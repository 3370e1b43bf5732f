"""What each method of `fused` needs to work in slabs: its halo, its surveys and its memory."""

import math
from collections.abc import Sequence

import numpy as np

from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.slabs import Needs
from fiji_enhance.methods.multiscale.detail_curve import Curve, smoothed_dtype
from fiji_enhance.morphology.elements import Element
from fiji_enhance.morphology.sizes import (
    WIDE,
    answer_bytes,
    key_bytes,
    top_hat_bytes,
    tree_bytes,
    trunk_bytes,
)

Elements = Sequence[Element]


def of_one_tree(
    stack: Stack, elements: Elements, diagonals: bool, curve: Curve | None = None
) -> Needs:
    """For `gr_mmce`, and without a `curve` for `mmalcer`, whose sums and result are wide."""
    dtype, halo, around = _under(curve, stack)
    key, floods = key_bytes(dtype), math.ceil(len(elements) / 8)
    summaries = 4 * top_hat_bytes(dtype) if curve else 7 * WIDE
    trees = 2 * tree_bytes(key, 2 * 8 * floods if floods > 1 else 8, stack.volume, diagonals)
    flood = (key, 8, stack.volume, diagonals)
    seams = 2 * floods * answer_bytes(*flood), trunk_bytes(*flood)
    return Needs(elements[-1].halo + halo, 1, around + 2 * key, trees + summaries, *seams)


def of_mgrth(stack: Stack, elements: Elements, diagonals: bool) -> Needs:
    """One side at a time has the image's tree, and that of one top-hat."""
    dtype, kind = stack.values.dtype, (stack.volume, diagonals)
    key, top_hat, floods = key_bytes(dtype), top_hat_bytes(dtype), math.ceil(len(elements) / 8)
    images = 4 * key + 2 * top_hat
    sums = 2 * min(max(2 * top_hat, 4), WIDE)
    trees = tree_bytes(key, 8 * floods, *kind) + tree_bytes(top_hat, 1, *kind)
    answers = floods * answer_bytes(key, 8, *kind) + len(elements) * answer_bytes(top_hat, 1, *kind)
    seams = 2 * answers, max(trunk_bytes(key, 8, *kind), trunk_bytes(top_hat, 1, *kind))
    return Needs(2 * elements[-1].halo, 2, images, sums + trees, *seams)


def of_classic(stack: Stack, inner: Elements, outer: Elements, curve: Curve) -> Needs:
    dtype, halo, around = _under(curve, stack)
    sides = 2 * (4 * key_bytes(dtype) + 3 * top_hat_bytes(dtype))
    return Needs(inner[-1].halo + outer[-1].halo + halo, 0, around + sides)


def _under(curve: Curve | None, stack: Stack) -> tuple[np.dtype, int, int]:
    """The dtype that a method gets, and the halo and the bytes that the curve adds."""
    dtype = stack.values.dtype
    result = 2 * WIDE if dtype.kind == "f" else 0
    if curve is None or curve.is_the_papers:
        return dtype, 0, result
    if curve.noise == 0:
        return dtype, 0, result + WIDE
    smoothed = smoothed_dtype(dtype)
    return smoothed, curve.halo(stack.volume), result + WIDE + smoothed.itemsize
