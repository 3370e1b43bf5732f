"""Contrast enhancement by top-hats at several scales.

With erosion ε and dilation δ at scale i, and reconstruction R by dilation and R* by erosion::

    W_i = f − δ_i(ε_i f)      RW_i = f − R(ε_i f, f)       the bright details
    B_i = ε_i(δ_i f) − f      RB_i = R*(δ_i f, f) − f      the dark details
    G(T) = max_i T_i + residue(T)

`stepwise` spells the formulas out, and `fused` computes the same pixels fast. `weight`, `noise`
and `limit` go into `detail_curve`, except for the weight of `mgrth` and `mmalcer`.
"""

from collections.abc import Callable, Hashable
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance._runtime.limits import MAX_RADIUS, MAX_SCALES
from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.slabs import Slab
from fiji_enhance.methods.multiscale.detail_curve import DetailCurve, DetailSink, Limit, Noise
from fiji_enhance.methods.multiscale.fused import Fused, of_classic, of_mgrth, of_one_tree
from fiji_enhance.methods.multiscale.stepwise import Stepwise
from fiji_enhance.morphology.backends import primitives
from fiji_enhance.morphology.definitions import Steps
from fiji_enhance.morphology.elements import connects_diagonals, element_for
from fiji_enhance.operators.collapse import warns_of_collapse
from fiji_enhance.operators.plan import map_planes
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Choice, Integer, Real
from fiji_enhance.parameters.shared import (
    Backend,
    ChannelAxis,
    Color,
    Connectivity,
    Radius,
    Shape,
    Spacing,
    ValueRange,
    Volume,
)

Scales = Annotated[
    int, Integer("Number of scales. More scales enhance larger details.", 1, MAX_SCALES)
]
Weight = Annotated[float, Real("How much of the details is added.", 0, 100)]
OuterRadius = Annotated[
    int, Integer("Radius of the first outer element, in pixels.", 1, MAX_RADIUS)
]
Residues = Annotated[
    str,
    Choice(
        "What is added for the change between scales: the largest step, the last step, or "
        "each top-hat less the residue before it.",
        ("max", "last", "recursive"),
    ),
]


def _enhancer(
    curve: DetailCurve | None, backend: str, diagonals: bool, method: str, *arguments: Hashable
) -> Callable[..., np.ndarray]:
    """One of the engines' methods for `map_planes`, through the detail curve if there is one."""

    def enhance(f: np.ndarray, outside: np.ndarray | None, slab: Slab | None = None) -> np.ndarray:
        def run(
            f: np.ndarray, outside: np.ndarray | None, sink: DetailSink | None = None
        ) -> np.ndarray:
            engine: Fused | Stepwise
            if backend == "native":
                engine = Fused(diagonals, outside, sink, slab)
            else:
                engine = Stepwise(Steps(primitives(backend, outside), diagonals), sink)
            return np.asarray(getattr(engine, method)(f, *arguments))

        if curve is None or curve.is_the_papers:
            return run(f, outside)
        return curve.apply(f, outside, run, (backend, diagonals, method, arguments))

    return enhance


@checked
@warns_of_collapse("use fewer scales")
def gr_mmce(
    image: ArrayLike,
    *,
    scales: Scales = 7,
    weight: Weight = 1.0,
    noise: Noise = 0.0,
    limit: Limit = None,
    radius: Radius = 1,
    shape: Shape = "disk",
    connectivity: Connectivity = 8,
    residues: Residues = "max",
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Sharpen detail and keep brightness, with multiscale top-hats by reconstruction.

    The result is f + G(RW) − G(RB): equation 21 of the GR-MMCE paper.

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> gr_mmce(speck, scales=1)[2]
    array([100, 100, 140, 100, 100], dtype=uint8)
    """
    elements = element_for(shape, radius, volume, spacing).growing(scales)
    stack = Stack.of(image, channel_axis, volume)
    curve = DetailCurve.of(stack, color, weight, noise, limit)
    diagonals = connects_diagonals(connectivity, volume)
    enhance = _enhancer(curve, backend, diagonals, "gr_mmce", elements, residues)
    needs = of_one_tree(stack, elements, diagonals, curve) if backend == "native" else None
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)


@checked
@warns_of_collapse("lower weight or scales")
def mgrth(
    image: ArrayLike,
    *,
    scales: Scales = 4,
    weight: Weight = 0.25,
    radius: Radius = 1,
    shape: Shape = "disk",
    connectivity: Connectivity = 8,
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Bring out fine texture, as in dermoscopy, with top-hats rebuilt under the classic ones.

    The result is f + ω·(Σ R(RW_i, W_i) − Σ R(RB_i, B_i)). Equation 16 of the MGRTH paper takes
    the larger of each sum and the sum of its residues, which never exceeds it.

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> mgrth(speck, scales=1, weight=0.5)[2]
    array([100, 100, 130, 100, 100], dtype=uint8)
    """
    elements = element_for(shape, radius, volume, spacing).growing(scales)
    diagonals = connects_diagonals(connectivity, volume)
    stack = Stack.of(image, channel_axis, volume)
    enhance = _enhancer(None, backend, diagonals, "mgrth", elements, weight)
    needs = of_mgrth(stack, elements, diagonals) if backend == "native" else None
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)


@checked
@warns_of_collapse("lower weight or scales")
def mmalcer(
    image: ArrayLike,
    *,
    scales: Scales = 4,
    weight: Weight = 0.5,
    radius: Radius = 1,
    shape: Shape = "disk",
    connectivity: Connectivity = 8,
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Enlarge local contrast gently, with the summed top-hats by reconstruction.

    The result is f + (RB_n − RW_n)/2 + ω·(Σ RW_i − Σ RB_i).

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> mmalcer(speck, scales=2)[2]
    array([100, 100, 130, 100, 100], dtype=uint8)
    """
    elements = element_for(shape, radius, volume, spacing).growing(scales)
    diagonals = connects_diagonals(connectivity, volume)
    stack = Stack.of(image, channel_axis, volume)
    enhance = _enhancer(None, backend, diagonals, "mmalcer", elements, weight)
    needs = of_one_tree(stack, elements, diagonals) if backend == "native" else None
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)


@checked
@warns_of_collapse("use fewer scales, or gr-mmce")
def mmce(
    image: ArrayLike,
    *,
    scales: Scales = 7,
    weight: Weight = 1.0,
    noise: Noise = 0.0,
    limit: Limit = None,
    radius: Radius = 1,
    shape: Shape = "disk",
    residues: Residues = "max",
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Sharpen detail strongly, with classic multiscale top-hats.

    The result is f + G(W) − G(B).

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> mmce(speck, scales=1)[2]
    array([100, 100, 140, 100, 100], dtype=uint8)
    """
    elements = element_for(shape, radius, volume, spacing).growing(scales)
    stack = Stack.of(image, channel_axis, volume)
    curve = DetailCurve.of(stack, color, weight, noise, limit)
    enhance = _enhancer(curve, backend, True, "dual_top_hat", elements, elements, residues)
    needs = of_classic(stack, elements, elements, curve) if backend == "native" else None
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)


@checked
@warns_of_collapse("lower scales or outer_radius")
def dual_top_hat(
    image: ArrayLike,
    *,
    scales: Scales = 8,
    weight: Weight = 1.0,
    noise: Noise = 0.0,
    limit: Limit = None,
    radius: Radius = 1,
    outer_radius: OuterRadius = 10,
    shape: Shape = "square",
    residues: Residues = "max",
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Raise contrast and keep the mean, with multiscale top-hats of two elements.

    The result is f + G(W) − G(B), where the first step of each top-hat uses the inner element
    and the second the outer. Both grow by one pixel a scale.

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> dual_top_hat(speck, scales=1)[2]
    array([100, 100, 140, 100, 100], dtype=uint8)
    """
    inner = element_for(shape, radius, volume, spacing).growing(scales)
    outer = element_for(shape, outer_radius, volume, spacing).growing(scales)
    stack = Stack.of(image, channel_axis, volume)
    curve = DetailCurve.of(stack, color, weight, noise, limit)
    enhance = _enhancer(curve, backend, True, "dual_top_hat", inner, outer, residues)
    needs = of_classic(stack, inner, outer, curve) if backend == "native" else None
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)


@checked
@warns_of_collapse("lower radius")
def top_hat_contrast(
    image: ArrayLike,
    *,
    radius: Radius = 4,
    weight: Weight = 1.0,
    noise: Noise = 0.0,
    limit: Limit = None,
    shape: Shape = "disk",
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
    backend: Backend = "native",
) -> np.ndarray:
    """Add the bright details of one size and subtract the dark ones.

    The result is f + W − B: `mmce` with a single scale.

    Examples
    --------
    >>> speck = np.full((5, 5), 100, np.uint8)
    >>> speck[2, 2] = 120
    >>> top_hat_contrast(speck, radius=1)[2]
    array([100, 100, 140, 100, 100], dtype=uint8)
    """
    return mmce(
        image,
        scales=1,
        weight=weight,
        noise=noise,
        limit=limit,
        radius=radius,
        shape=shape,
        spacing=spacing,
        backend=backend,
        color=color,
        channel_axis=channel_axis,
        volume=volume,
        value_range=value_range,
    )
