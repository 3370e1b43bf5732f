"""The public morphology functions. Those of one kind share a signature, so each is made here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack, as_array, check_same_dtype, check_same_shape
from fiji_enhance.arrays.slabs import Costs, Slab
from fiji_enhance.morphology import sizes
from fiji_enhance.morphology.backends import primitives
from fiji_enhance.morphology.definitions import Steps
from fiji_enhance.morphology.elements import connects_diagonals, element_for
from fiji_enhance.operators.plan import map_planes
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Pixels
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

Step = Callable[[Steps, np.ndarray, Any], np.ndarray]
Filter = Callable[..., np.ndarray]
Mask = Annotated[ArrayLike, Pixels("The image that limits the marker.")]


def _publish(function: Filter, step: Step, doc: str) -> Filter:
    function.__name__ = function.__qualname__ = step.__name__
    function.__module__ = "fiji_enhance.morphology"
    function.__doc__ = doc
    return checked(function)


def element_filter(step: Step, doc: str) -> Filter:
    def apply(
        image: ArrayLike,
        radius: Radius = 1,
        *,
        shape: Shape = "disk",
        value_range: ValueRange = None,
        color: Color = "value",
        channel_axis: ChannelAxis = "auto",
        volume: Volume = False,
        spacing: Spacing = None,
        backend: Backend = "native",
    ) -> np.ndarray:
        element = element_for(shape, radius, volume, spacing)
        stack = Stack.of(image, channel_axis, volume)
        # Erosion and dilation are one step, and the others two.
        reach = element.halo * (1 if step in (Steps.erosion, Steps.dilation) else 2)
        return map_planes(
            lambda f, outside, slab=None: step(Steps(primitives(backend, outside)), f, element),
            stack,
            color=color,
            value_range=value_range,
            needs=_needs(step, stack, backend, reach),
        )

    return _publish(apply, step, doc)


def reconstruction_filter(step: Step, doc: str) -> Filter:
    def apply(
        image: ArrayLike,
        radius: Radius = 1,
        *,
        shape: Shape = "disk",
        connectivity: Connectivity = 8,
        value_range: ValueRange = None,
        color: Color = "value",
        channel_axis: ChannelAxis = "auto",
        volume: Volume = False,
        spacing: Spacing = None,
        backend: Backend = "native",
    ) -> np.ndarray:
        element = element_for(shape, radius, volume, spacing)
        diagonals = connects_diagonals(connectivity, volume)
        stack = Stack.of(image, channel_axis, volume)

        def rebuild(
            f: np.ndarray, outside: np.ndarray | None, slab: Slab | None = None
        ) -> np.ndarray:
            return step(Steps(primitives(backend, outside, slab), diagonals), f, element)

        needs = _needs(step, stack, backend, element.halo, diagonals)
        return map_planes(rebuild, stack, color=color, value_range=value_range, needs=needs)

    return _publish(apply, step, doc)


def geodesic_filter(step: Step, doc: str) -> Filter:
    def apply(
        marker: ArrayLike,
        mask: Mask,
        *,
        connectivity: Connectivity = 8,
        color: Color = "value",
        channel_axis: ChannelAxis = "auto",
        volume: Volume = False,
        backend: Backend = "native",
    ) -> np.ndarray:
        pair = {"marker": as_array(marker, "marker"), "mask": as_array(mask, "mask")}
        check_same_shape(**pair)
        check_same_dtype(**pair)
        diagonals = connects_diagonals(connectivity, volume)
        seeds = Stack.of(marker, channel_axis, volume, "marker")
        limits = Stack.of(mask, channel_axis, volume, "mask").also_outside_of(seeds)

        def grow(
            limit: np.ndarray,
            outside: np.ndarray | None,
            seed: np.ndarray,
            slab: Slab | None = None,
        ) -> np.ndarray:
            return step(Steps(primitives(backend, outside, slab), diagonals), seed, limit)

        is_one_step = step in (Steps.geodesic_dilation, Steps.geodesic_erosion)
        needs = _needs(step, seeds, backend, 1, None if is_one_step else diagonals)
        # The mask goes first, because its hues are the ones that color="value" keeps.
        limits = replace(limits, piece=seeds.piece)
        return map_planes(grow, limits, seeds.values, color=color, needs=needs)

    return _publish(apply, step, doc)


def _needs(
    step: Step, stack: Stack, backend: str, reach: int, tree_has_diagonals: bool | None = None
) -> Costs | None:
    """`tree_has_diagonals` is None for a step that does not reconstruct."""
    if backend != "native":
        return None
    key = sizes.key_bytes(stack.values.dtype)
    images = 5 * key + (4 * sizes.WIDE if "top_hat" in step.__name__ else 0)
    if tree_has_diagonals is None:
        return Costs(reach, 0, images)
    tree = (key, 1, stack.volume, tree_has_diagonals)
    seams = sizes.answer_bytes(*tree), sizes.trunk_bytes(*tree)
    return Costs(reach, 1, images, sizes.tree_bytes(*tree), *seams)
