"""Reduce an image to its peaks and the saddles between them.

Every pixel climbs to a peak, and the pixels of one peak are its basin. Equal pixels are ranked
by position, the earlier above the later. The neighbours above a pixel usually touch one another,
and then the pixel joins nothing that is not joined above it. Only the others, the saddles, give
edges between basins. All this is local, so it runs in SIMD lanes without a priority queue.

A neighbourhood is a set of 27 bits: bit 9·(dz + 1) + 3·(dy + 1) + (dx + 1).
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fiji_enhance.morphology.kernels.compiler import inlined, kernel
from fiji_enhance.morphology.kernels.keys import SLACK, Keys
from fiji_enhance.morphology.kernels.vectors import load_32, nonzero_lanes, store, where_greater

_CUBE = np.array(list(np.ndindex(3, 3, 3))) - 1
_CENTRE = 13


def _bits(members: np.ndarray) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(members))


_ALL = 2**27 - 1
_FACES = _bits(abs(_CUBE).sum(axis=1) == 1)
_FRONT, _TOP, _LEFT = (_bits(_CUBE[:, axis] < 0) for axis in range(3))
_BACK, _BOTTOM, _RIGHT = (_bits(_CUBE[:, axis] > 0) for axis in range(3))
# Following the neighbours' contacts further than this finds few more. What is missed becomes an
# edge that was not needed, which is harmless.
_CONTACT_STEPS = 3


class Basins(NamedTuple):
    labels: np.ndarray
    """The basin of each pixel, from 0 to `size` - 1."""
    size: int
    edges: np.ndarray
    """Pairs of basins that meet at a saddle."""
    levels: np.ndarray
    """The key of each edge's saddle."""


def find_basins(keys: Keys, diagonals: bool) -> Basins:
    pixels = keys.flat.size
    _, height, width = keys.zyx
    offsets = _CUBE @ (height * width, width, 1)
    # Basin b is known as pixels + b until the end. At most every second pixel is a peak.
    links = np.empty(pixels + pixels // 2 + SLACK, np.uint32)
    size, saddles = _link_upwards(keys.flat, keys.zyx, offsets, diagonals, links)
    _climb(links, pixels, size)
    edges, levels = _edges_at(saddles, keys.flat, links, offsets, diagonals)
    return Basins(links[:pixels], size, edges, levels)


@inlined
def _with_contacts(bits: Any, diagonals: bool) -> Any:
    """`bits` and the neighbours that touch them."""
    along_x = bits | (bits & ~_LEFT) >> 1 | (bits & ~_RIGHT) << 1
    if diagonals:
        bits = along_x
    along_y = along_x | (bits & ~_TOP) >> 3 | (bits & ~_BOTTOM) << 3
    if diagonals:
        bits = along_y
    return along_y | bits >> 9 | bits << 9


@kernel
def _link_upwards(
    keys: np.ndarray, zyx: Any, offsets: np.ndarray, diagonals: bool, links: np.ndarray
) -> Any:
    """Link each pixel to a neighbour above it, or to a new basin.

    Returns the number of basins, and the saddles: each a pixel and its neighbours above that the
    linked one does not touch.
    """
    depth, height, width = zyx
    touching = _ALL ^ 1 << _CENTRE if diagonals else _FACES
    inside_row = np.zeros(width + 32, np.uint32)
    inside_row[:width] = _ALL
    inside_row[0] &= ~_LEFT
    inside_row[width - 1] &= ~_RIGHT
    lane = np.arange(32).astype(np.uint32)
    apart = np.empty(32, np.uint32)
    saddles = np.empty((keys.size // 8 + width, 2), np.uint32)
    basins = found = 0
    for row in range(depth * height):
        if found + width > len(saddles):
            saddles = _doubled(saddles)
        z, y = divmod(row, height)
        outside = (z == 0) * _FRONT | (z == depth - 1) * _BACK
        outside |= (y == 0) * _TOP | (y == height - 1) * _BOTTOM
        # A row outside the image is read from the pixel's own, and then masked.
        up, down = -width * (y > 0), width * (y < height - 1)
        front, back = -width * height * (z > 0), width * height * (z < depth - 1)
        for x in range(0, width, 32):
            at = row * width + x
            centre = load_32(keys, at)
            inside = load_32(inside_row, x) & ~outside
            above = _layer_above(keys, centre, at, up, down, 9, inside & 0)
            if depth > 1:
                above = _layer_above(keys, centre, at + front, up, down, 0, above)
                above = _layer_above(keys, centre, at + back, up, down, 18, above)
            above = above & inside
            candidates = above & touching
            linked = candidates & ((candidates + -1) ^ -1)  # the lowest bit
            link = load_32(lane, 0) + at
            link = _step(link, linked, _LEFT, _RIGHT, 1)
            link = _step(link, linked, _TOP, _BOTTOM, width)
            store(links, at, _step(link, linked, _FRONT, _BACK, width * height))

            peaks = nonzero_lanes(inside) & ~nonzero_lanes(candidates)
            while peaks:
                links[np.uintp(at + trailing_zeros(peaks))] = keys.size + basins
                basins += 1
                peaks &= peaks - 1

            for _ in range(_CONTACT_STEPS):
                linked = _with_contacts(linked, diagonals) & above
            candidates = candidates & (linked ^ -1)
            store(apart, 0, candidates)
            lanes = nonzero_lanes(candidates)
            while lanes:
                saddles[np.uintp(found), 0] = at + trailing_zeros(lanes)
                saddles[np.uintp(found), 1] = apart[np.uintp(trailing_zeros(lanes))]
                found += 1
                lanes &= lanes - 1
    return basins, saddles[:found]


@inlined
def _layer_above(
    keys: np.ndarray, centre: Any, at: int, up: int, down: int, bit: int, above: Any
) -> Any:
    """Add to `above` those of the 3 x 3 neighbours around `at` that rank above `centre`."""
    above = _row_above(keys, centre, at + up, bit, above)
    above = _row_above(keys, centre, at, bit + 3, above)
    return _row_above(keys, centre, at + down, bit + 6, above)


@inlined
def _row_above(keys: np.ndarray, centre: Any, at: int, first_bit: int, above: Any) -> Any:
    for dx in range(3):
        other, bit = load_32(keys, at + dx - 1), first_bit + dx
        if bit < _CENTRE:
            above = where_greater(centre, other, above, above | 1 << bit)
        else:
            above = where_greater(other, centre, above | 1 << bit, above)
    return above


@inlined
def _step(link: Any, linked: Any, before: int, after: int, stride: int) -> Any:
    link = where_greater(linked & before, 0, link + -stride, link)
    return where_greater(linked & after, 0, link + stride, link)


@inlined
def _doubled(rows: np.ndarray) -> np.ndarray:
    return np.concatenate((rows, rows))


@kernel
def _climb(links: np.ndarray, pixels: int, basins: int) -> None:
    """Follow the links until each pixel holds its basin."""
    for basin in range(pixels, pixels + basins):
        links[basin] = basin
    # A pass shortens at once every path that runs against its direction.
    for pixel in range(pixels):
        links[pixel] = links[links[pixel]]
    for pixel in range(pixels - 1, -1, -1):
        start = end = links[links[links[np.uintp(pixel)]]]
        if end < pixels:
            while end < pixels:
                end = links[end]
            while start < pixels:
                links[start], start = end, links[start]
        links[np.uintp(pixel)] = end
    for pixel in range(pixels):
        links[pixel] -= pixels


@kernel
def _edges_at(
    saddles: np.ndarray, keys: np.ndarray, labels: np.ndarray, offsets: np.ndarray, diagonals: bool
) -> Any:
    edges = np.empty((len(saddles) + 26, 2), np.uint32)
    levels = np.empty(len(edges), keys.dtype)
    found = 0
    for saddle in range(len(saddles)):
        if found + 26 > len(edges):
            edges, levels = _doubled(edges), _doubled(levels)
        pixel, apart = saddles[saddle, 0], np.intp(saddles[saddle, 1])
        own = last = labels[pixel]
        while apart:
            bit = trailing_zeros(apart)
            other = labels[np.uintp(pixel + offsets[np.uintp(bit)])]
            slot = np.uintp(found)
            edges[slot, 0], edges[slot, 1], levels[slot] = own, other, keys[pixel]
            found += (other != own) & (other != last)
            last = other
            apart &= ~_with_contacts(1 << bit, diagonals)
    return edges[:found], levels[:found]
