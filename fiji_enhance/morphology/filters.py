"""The public morphology functions. Those of one kind share a signature, so each is made here."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack, as_array, check_same_dtype, check_same_shape, map_planes
from fiji_enhance.morphology.backends import primitives
from fiji_enhance.morphology.definitions import Steps
from fiji_enhance.morphology.elements import connects_diagonals, element_for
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
        return map_planes(
            lambda f, outside: step(Steps(primitives(backend, outside)), f, element),
            Stack.of(image, channel_axis, volume),
            color=color,
            value_range=value_range,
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
        return map_planes(
            lambda f, outside: step(Steps(primitives(backend, outside), diagonals), f, element),
            Stack.of(image, channel_axis, volume),
            color=color,
            value_range=value_range,
        )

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
        marker, mask = as_array(marker, "marker"), as_array(mask, "mask")
        check_same_shape(marker=marker, mask=mask)
        check_same_dtype(marker=marker, mask=mask)
        diagonals = connects_diagonals(connectivity, volume)
        seeds = Stack.of(marker, channel_axis, volume, "marker")
        limits = Stack.of(mask, channel_axis, volume, "mask").also_outside_of(seeds)

        def grow(limit: np.ndarray, outside: np.ndarray | None, seed: np.ndarray) -> np.ndarray:
            return step(Steps(primitives(backend, outside), diagonals), seed, limit)

        # The mask goes first, because its hues are the ones that color="value" keeps.
        return map_planes(grow, limits, seeds.values, color=color)

    return _publish(apply, step, doc)
