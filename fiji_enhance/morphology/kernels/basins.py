"""Reduce an image to its peaks and the saddles between them.

Every pixel climbs to a peak, and the pixels of one peak are its basin. Equal pixels are ranked
by position, the earlier above the later. The neighbours above a pixel usually touch one another,
and then the pixel joins nothing that is not joined above it. Only the others, the saddles, give
edges between basins. All this is local, so it runs in SIMD lanes without a priority queue.

A neighbourhood is a set of bits, one for each place of a 3 x 3 x 3 cube in reading order. A plane
has only the first 9, so its lanes are half as wide.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance.morphology.kernels.keys import SLACK
from fiji_enhance.morphology.kernels.vectors import (
    load_32,
    nonzero_lanes,
    prefetch,
    store,
    trailing_zeros,
    type_limits,
    where_greater,
)

_CUBE = np.array(list(np.ndindex(3, 3, 3))) - 1


def _bits(members: np.ndarray) -> int:
    """Return an integer with bit i set where ``members[i]`` is true."""
    return sum(1 << int(bit) for bit in np.flatnonzero(members))


_FRONT, _TOP, _LEFT = (_bits(_CUBE[:, axis] < 0) for axis in range(3))
_BACK, _BOTTOM, _RIGHT = (_bits(_CUBE[:, axis] > 0) for axis in range(3))
# Groups of touching neighbours are grown by this many steps, as further steps find few more. A
# contact that is missed only adds an edge that was not needed, which is harmless.
_CONTACT_STEPS = 3
_MOST_EDGES_IN_A_STEP = 32 * 26


class Basins(NamedTuple):
    """The division of an image into `size` basins, and the graph that connects them."""

    labels: np.ndarray
    """The basin of each pixel, from 0 to `size` - 1."""
    size: int
    edges: np.ndarray
    """Pairs of basins that meet at a saddle."""
    levels: np.ndarray
    """The key of each edge's saddle."""


def find_basins(keys: np.ndarray, zyx: tuple[int, ...], diagonals: bool) -> Basins:
    """Return the basins of `keys`, which is a `Keys.flat` or a band of one, of shape `zyx`."""
    pixels = keys.size
    # Links point to places in this array: first the basins, which link to themselves, and then
    # the pixels. At most every second pixel is a peak.
    first_pixel = pixels // 2 + 1
    links = np.empty(first_pixel + pixels + SLACK, np.uint32)
    inside_row, steps, touching = _neighbourhood(*zyx, diagonals)
    room = pixels // 3 + _MOST_EDGES_IN_A_STEP
    found = -1
    while found < 0:  # until the edges fit
        edges = np.empty((room, 2), np.uint32)
        size, found = _link_upwards(
            keys, zyx, diagonals, inside_row, steps, touching, links, first_pixel, edges
        )
        room *= 3
    _climb(links, first_pixel, pixels, 8 * zyx[2])
    levels = np.empty(found, keys.dtype)
    found = _between_basins(edges[:found], levels, keys, links, first_pixel)
    return Basins(links[first_pixel:][:pixels], size, edges[:found], levels[:found])


@functools.lru_cache(maxsize=16)
def _neighbourhood(
    depth: int, height: int, width: int, diagonals: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return three descriptions of the neighbourhood in an image of this shape.

    They are: for each x, the bits of the neighbours that do not lie beyond the row's ends; each
    neighbour's offset in the flat array; and the bits of the neighbours that are connected to the
    centre.
    """
    places = _CUBE if depth > 1 else _CUBE[9:18]
    distances = abs(places).sum(axis=1)
    inside_row = np.zeros(width + 32, np.uint32 if depth > 1 else np.uint16)
    inside_row[:width] = 2 ** len(places) - 1
    inside_row[0] &= _bits(places[:, 2] >= 0)
    inside_row[width - 1] &= _bits(places[:, 2] <= 0)
    steps = places @ (height * width, width, 1)
    return inside_row, steps, _bits(distances > 0 if diagonals else distances == 1)


@inlined
def _with_contacts(bits: Any, diagonals: bool, deep: bool) -> Any:
    """Return `bits` together with the places that touch them. `deep` is true in a volume."""
    along_x = bits | (bits & ~_LEFT) >> 1 | (bits & ~_RIGHT) << 1
    if diagonals:
        bits = along_x
    along_y = along_x | (bits & ~_TOP) >> 3 | (bits & ~_BOTTOM) << 3
    if diagonals:
        bits = along_y
    return along_y | bits >> 9 | bits << 9 if deep else along_y


@kernel
def _link_upwards(
    keys: np.ndarray,
    zyx: Any,
    diagonals: bool,
    inside_row: np.ndarray,
    steps: np.ndarray,
    touching: int,
    links: np.ndarray,
    first_pixel: int,
    edges: np.ndarray,
) -> tuple[int, int]:
    """Link each pixel to a neighbour that ranks above it or, if it is a peak, to a new basin.

    A saddle also gets an edge to each other group of its higher neighbours. Return the numbers of
    basins and of edges. The latter is -1 if the edges do not fit into `edges`.
    """
    depth, height, width = zyx
    deep = type_limits(inside_row)[1] >= 2**16  # known to the compiler, unlike the depth
    middle = 9 * deep
    lane_numbers, groups = np.arange(32).astype(np.uint32), np.empty(32, inside_row.dtype)
    basins = found = 0
    for row in range(depth * height):
        z, y = divmod(row, height)
        outside = (z == 0) * _FRONT | (z == depth - 1) * _BACK if deep else 0
        outside |= (y == 0) * _TOP | (y == height - 1) * _BOTTOM
        # A row outside the image is read from the pixel's own, and then masked.
        up, down = -width * (y > 0), width * (y < height - 1)
        front, back = -width * height * (z > 0), width * height * (z < depth - 1)
        for x in range(0, width, 32):
            if found + _MOST_EDGES_IN_A_STEP > len(edges):
                return basins, -1
            at = row * width + x
            centre = load_32(keys, at)
            inside = load_32(inside_row, x) & ~outside
            # Vectors have no constants and no NOT: `v & 0` is all zeros, and `v ^ -1` inverts.
            above = _layer_above(keys, centre, at, up, down, middle, middle + 4, inside & 0)
            if deep:
                above = _layer_above(keys, centre, at + front, up, down, 0, 13, above)
                above = _layer_above(keys, centre, at + back, up, down, 18, 13, above)
            above = above & inside
            unjoined = above & touching
            place = first_pixel + at
            places = load_32(lane_numbers, 0) + place
            store(links, place, _place_of(_lowest_bit(unjoined), places, width, height, deep))

            # A pixel with no neighbour above it is a peak, and starts a basin.
            peaks = nonzero_lanes(inside) & ~nonzero_lanes(unjoined)
            while peaks:
                links[np.uintp(place + trailing_zeros(peaks))] = links[np.uintp(basins)] = basins
                basins += 1
                peaks &= peaks - 1

            unjoined = where_greater(centre, 0, unjoined, 0)  # nothing passes at the lowest key
            # Take away one group of touching neighbours after another. A pixel that still has some
            # left is a saddle, and gets an edge to the first of them.
            while True:
                group = _lowest_bit(unjoined)
                for _ in range(_CONTACT_STEPS):
                    group = _with_contacts(group, diagonals, deep) & above
                unjoined = unjoined & (group ^ -1)
                saddles = nonzero_lanes(unjoined)
                if not saddles:
                    break
                store(groups, 0, unjoined)
                while saddles:
                    lane, edge = trailing_zeros(saddles), np.uintp(found)
                    step = steps[np.uintp(trailing_zeros(np.intp(groups[np.uintp(lane)])))]
                    edges[edge, 0], edges[edge, 1] = place + lane, place + lane + step
                    found += 1
                    saddles &= saddles - 1
        # While the row is in the cache, shorten the links that lead to earlier pixels.
        for place in range(first_pixel + row * width, first_pixel + (row + 1) * width):
            links[np.uintp(place)] = links[min(links[np.uintp(place)], np.uint32(place))]
    return basins, found


@inlined
def _layer_above(
    keys: np.ndarray, centre: Any, at: int, up: int, down: int, bit: int, own_bit: int, above: Any
) -> Any:
    """Return `above` plus the bits of the 3 x 3 pixels around `at` that rank above `centre`."""
    above = _row_above(keys, centre, at + up, bit, own_bit, above)
    above = _row_above(keys, centre, at, bit + 3, own_bit, above)
    return _row_above(keys, centre, at + down, bit + 6, own_bit, above)


@inlined
def _row_above(
    keys: np.ndarray, centre: Any, at: int, first_bit: int, own_bit: int, above: Any
) -> Any:
    """Return `above` plus the bits of the three pixels around `at` that rank above `centre`.

    An equal pixel ranks above if it comes earlier, that is, if its bit is below `own_bit`.
    """
    for dx in range(3):
        other, bit = load_32(keys, at + dx - 1), first_bit + dx
        if bit < own_bit:
            above = where_greater(centre, other, above, above | 1 << bit)
        else:
            above = where_greater(other, centre, above | 1 << bit, above)
    return above


@inlined
def _lowest_bit(bits: Any) -> Any:
    return bits & ((bits + -1) ^ -1)


@inlined
def _place_of(neighbour: Any, places: Any, width: int, height: int, deep: bool) -> Any:
    """Return `places`, each moved to the neighbour whose bit is set in its lane of `neighbour`."""
    places = _step(places, neighbour, _LEFT, _RIGHT, 1)
    places = _step(places, neighbour, _TOP, _BOTTOM, width)
    return _step(places, neighbour, _FRONT, _BACK, width * height) if deep else places


@inlined
def _step(places: Any, neighbour: Any, before: int, after: int, stride: int) -> Any:
    """Return `places`, moved by `stride` along one axis in the direction of the neighbour."""
    places = where_greater(neighbour & before, 0, places + -stride, places)
    return where_greater(neighbour & after, 0, places + stride, places)


@kernel
def _climb(links: np.ndarray, first_pixel: int, pixels: int, ahead: int) -> None:
    """Follow each pixel's links to its basin, and replace its link by that basin.

    The pixels are visited backwards, because then nearly all arrive within a few steps.
    """
    for place in range(first_pixel + pixels - 1, first_pixel - 1, -1):
        prefetch(links, place - ahead)
        start = end = links[links[links[links[np.uintp(place)]]]]
        if end >= first_pixel:
            while end >= first_pixel:
                end = links[end]
            while start >= first_pixel:
                links[start], start = end, links[start]
        links[np.uintp(place)] = end


@kernel
def _between_basins(
    edges: np.ndarray, levels: np.ndarray, keys: np.ndarray, links: np.ndarray, first_pixel: int
) -> int:
    """Turn edges between pixels into edges between basins, in place, and fill in their `levels`.

    Edges within one basin are dropped. Return how many are left.
    """
    kept = 0
    for edge in range(len(edges)):
        prefetch(links, edges[min(edge + 64, len(edges) - 1), 0])
        saddle, slot = edges[edge, 0], np.uintp(kept)
        one, other = links[saddle], links[edges[edge, 1]]
        edges[slot, 0], edges[slot, 1] = one, other
        levels[slot] = keys[np.uintp(saddle - first_pixel)]
        kept += one != other
    return kept
