"""Contrast-limited adaptive equalisation, as MATLAB's adapthisteq does it, in 2-D and 3-D."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fiji_enhance.arrays import bands, parallel_map, read_only
from fiji_enhance.arrays.rounding import working_dtype
from fiji_enhance.compiler import inlined, kernel
from fiji_enhance.errors import InputError
from fiji_enhance.methods.counting import Curve, Slice, Slices, unchanged
from fiji_enhance.methods.histogram.transfer import bin_edges

_MOST_COUNTERS = 2**27


def equalise_tiles(slices: Slices, tiles: tuple[int, ...], clip: float, bins: int) -> Curve:
    """`tiles` are along y and x or, for boxes, along z, y and x."""
    levels = slices.levels
    layers, rows, columns = (1, *tiles)[-3:]
    edges = bin_edges(levels.count, bins)
    bin_of = np.repeat(np.arange(edges.size - 1, dtype=np.uint16), np.diff(edges))
    if layers * rows * columns * (edges.size - 1) > _MOST_COUNTERS:
        raise InputError(
            f"{max(tiles)} tiles a side are too many for a volume. Lower tiles or bins."
        )
    depth, front, z_of = 1, 0, np.zeros(1, np.intp)
    if len(tiles) == 3:
        depth, front, z_of = _mirrored(slices.depth, layers)
    height, top, y_of = _mirrored(slices.here[0].pixels.shape[0], rows)
    width, left, x_of = _mirrored(slices.here[0].pixels.shape[1], columns)

    def count() -> np.ndarray:
        histograms = np.zeros((layers, rows, columns, edges.size - 1), np.int64)
        for z, each in enumerate(slices, slices.first):
            chosen = read_only(np.empty((0, 0), bool) if each.chosen is None else each.chosen)
            count_row = partial(_count, read_only(each.indices), chosen, bin_of, x_of, columns)
            counts = np.stack(_for_rows(count_row, y_of.reshape(rows, -1), each))
            for place in np.flatnonzero(z_of == z):
                histograms[place // depth] += counts
        return histograms

    histograms = slices.total(count)
    if not histograms.any():
        return unchanged
    curves = _tile_curves(histograms.copy(), edges, clip)  # other slabs share the total
    # How far each level reaches into its bin: 1 wherever a bin is a single level.
    within = (np.arange(levels.count) + 1 - edges[bin_of]) / np.diff(edges)[bin_of]

    whole = levels.dtype.kind != "f"
    scale = (float(levels.low), levels.step) if whole else (0.0, 1.0)

    def curve(each: Slice, z: int) -> np.ndarray:
        before, after, dz = _between_tiles.py_func(z + front, depth, layers)
        result = np.empty(each.pixels.shape, working_dtype(levels.dtype) if whole else np.float64)
        blend_row = partial(
            _blend,
            read_only(each.indices),
            (curves[before], curves[after]),
            (depth - dz, dz),
            edges,
            bin_of,
            within,
            (height, width),
            (top, left),
            (*scale, whole),
            result,
        )
        _for_rows(blend_row, range(rows + 1), each)
        return result.astype(levels.dtype, copy=False) if whole else levels.value(result)

    return curve


def _for_rows(work: Callable[[Any], Any], rows: Any, each: Slice) -> list[Any]:
    """Map `work` over rows of tiles, on threads only if the slice is large enough to gain."""
    return parallel_map(work, rows) if len(bands(each.pixels.size)) > 1 else list(map(work, rows))


def _mirrored(size: int, tiles: int) -> tuple[int, int, np.ndarray]:
    """Pad an axis by mirroring, so that it holds `tiles` tiles of an even size.

    Returns that size, the padding in front, and the pixel at each place of the padded axis.
    """
    tile = 2 * -(-size // (2 * tiles))
    extra = tiles * tile - size
    return tile, extra // 2, np.pad(np.arange(size), (extra // 2, extra - extra // 2), "symmetric")


@kernel
def _count(
    indices: np.ndarray,
    chosen: np.ndarray,
    bin_of: np.ndarray,
    x_of: np.ndarray,
    tiles: int,
    y_of: np.ndarray,
) -> np.ndarray:
    """The histograms of one row of tiles. An empty `chosen` chooses all."""
    width = x_of.size // tiles
    histograms = np.zeros((tiles, bin_of[-1] + 1), np.int64)
    # Neighbours go to different tallies, or each would wait for the other's store.
    tallies = np.empty((4, histograms.shape[1]), np.uint32)
    for column in range(tiles):
        tallies[:] = 0
        places = x_of[column * width : (column + 1) * width]
        # The longest run of neighbours, in fours. What is left was mirrored, or may not be chosen.
        first = end = start = 0
        for place in range(width if chosen.size == 0 else 0):
            start = start if place and places[place] == places[place - 1] + 1 else place
            if place + 1 - start >= end - first + 4:
                first, end = start, start + (place + 1 - start) // 4 * 4
        for y in y_of:
            for start in range(places[first], places[first] + end - first, 4):
                for lane in range(4):
                    tallies[lane, bin_of[indices[np.uintp(y), np.uintp(start + lane)]]] += 1
            for left in range(width - (end - first)):
                place = left if left < first else left + end - first
                at = np.uintp(y), np.uintp(places[np.uintp(place)])
                tallies[place & 3, bin_of[indices[at]]] += chosen[at] if chosen.size else True
        for lane in range(4):
            for each in range(tallies.shape[1]):
                histograms[column, each] += tallies[lane, each]
    return histograms


@kernel
def _tile_curves(histograms: np.ndarray, edges: np.ndarray, clip: float) -> np.ndarray:
    """Each tile's transfer curve at the edges of the bins."""
    layers, rows, columns, _ = histograms.shape
    curves = np.zeros((layers, rows, columns, edges.size))
    for tile in np.ndindex(layers, rows, columns):
        histogram, curve = histograms[tile], curves[tile]
        pixels, total = histogram.sum(), 0
        _limit(histogram, pixels, clip)
        for edge in range(1, edges.size):
            total += histogram[edge - 1]
            curve[edge] = total * (edges[-1] - 1) / pixels if pixels else edges[edge] - 1
        curve[0] = 0 if pixels else -1  # an empty tile maps each level to itself
    return curves


@inlined
def _limit(histogram: np.ndarray, pixels: int, clip: float) -> None:
    """Cut the bins at the limit, and hand the excess back in whole counts."""
    bins = histogram.size
    even = -(-pixels // bins)
    limit = even + int(clip * (pixels - even) + 0.5)
    excess = 0
    for count in histogram:
        excess += max(count - limit, 0)
    left, first = pixels, 0
    for index in range(bins):
        histogram[index] = min(histogram[index] + excess // bins, limit)
        left -= histogram[index]
    while left:
        for index in range(first, bins, max(bins // left, 1)):
            if left and histogram[index] < limit:
                histogram[index] += 1
                left -= 1
        first = (first + 1) % bins


@inlined
def _between_tiles(position: int, size: int, tiles: int) -> tuple[int, int, int]:
    """The tiles whose centres lie before and after `position`, and the distance from the first."""
    before, distance = divmod(position - size // 2, size)
    return max(before, 0), min(before + 1, tiles - 1), distance


@inlined
def _tabulate(
    corners: Any, edges: np.ndarray, within: np.ndarray, first: int, last: int, table: np.ndarray
) -> None:
    """For each level of bins `first` to `last`, pack the four tiles' results, 16 bits each."""
    a, b, c, d = corners
    for edge in range(first, last + 1):
        parts, out = within[edges[edge] : edges[edge + 1]], table[edges[edge] : edges[edge + 1]]
        a0, b0, c0, d0 = a[edge], b[edge], c[edge], d[edge]
        a1, b1, c1, d1 = a[edge + 1], b[edge + 1], c[edge + 1], d[edge + 1]
        for level in range(out.size):
            part = parts[level]
            out[level] = (
                _rounded(a0, a1, part)
                | _rounded(b0, b1, part) << 16
                | _rounded(c0, c1, part) << 32
                | _rounded(d0, d1, part) << 48
            )


@inlined
def _rounded(start: float, end: float, part: float) -> Any:
    return np.int64(np.int32(np.floor(start * (1 - part) + end * part + 0.5)))


@kernel
def _blend(
    indices: np.ndarray,
    layers: Any,
    layer_weights: tuple[int, int],
    edges: np.ndarray,
    bin_of: np.ndarray,
    within: np.ndarray,
    tile_shape: tuple[int, int],
    origin: tuple[int, int],
    scale: tuple[float, float, bool],
    result: np.ndarray,
    row: int,
) -> None:
    """Interpolate one row of the cells between tile centres. The weighted sums are exact."""
    (height, width), (down, across, _) = tile_shape, layers[0].shape
    tables, found = np.empty((2, within.size), np.int64), np.empty(width, np.int64)
    ramp, halves = np.arange(width).astype(np.float64), found.view(np.uint32)
    sums, volume = np.empty(width), float(sum(layer_weights) * height * width)
    y_start = row * height - height // 2 - origin[0]
    rows = range(max(y_start, 0), min(y_start + height, indices.shape[0]))
    top, bottom, used = max(row - 1, 0), min(row, down - 1), 1 + (layer_weights[1] > 0)
    for column in range(across + 1):
        x_start = column * width - width // 2 - origin[1]
        first = max(x_start, 0)
        end = max(min(x_start + width, indices.shape[1]), first)
        left, right = max(column - 1, 0), min(column, across - 1)
        least, most = (
            _extremes(indices, rows, first, end) if within.size > 256 else (0, within.size - 1)
        )
        for layer in range(used):
            curves = layers[layer]
            corners = (
                curves[top, left],
                curves[top, right],
                curves[bottom, left],
                curves[bottom, right],
            )
            _tabulate(corners, edges, within, bin_of[least], bin_of[most], tables[layer])
        for y in rows:
            sums[:] = 0
            for layer in range(used):
                _gather(tables, layer, indices, y, first, end, found)
                lower = float(layer_weights[layer] * (y - y_start))
                upper = layer_weights[layer] * height - lower
                _add_blend(halves, upper, lower, ramp[first - x_start : end - x_start], width, sums)
            _finish(sums, volume, scale, result, y, first, end)


@inlined
def _extremes(indices: np.ndarray, rows: range, first: int, end: int) -> Any:
    least = most = indices[min(rows.start, len(indices) - 1), min(first, indices.shape[1] - 1)]
    for y in rows:
        here = indices[y, first:end]
        for x in range(here.size):
            least, most = min(least, here[x]), max(most, here[x])
    return least, most


@inlined
def _gather(
    tables: np.ndarray,
    layer: int,
    indices: np.ndarray,
    y: int,
    first: int,
    end: int,
    found: np.ndarray,
) -> None:
    table, here = tables[layer], indices[y, first:end]
    for x in range(here.size):
        found[x] = table[here[x]]


@inlined
def _finish(
    sums: np.ndarray, volume: float, scale: Any, result: np.ndarray, y: int, first: int, end: int
) -> None:
    (low, step, whole), out = scale, result[y, first:end]
    for x in range(out.size):
        position = sums[x] / volume
        out[x] = np.floor(low + position * step + 0.5) if whole else position


@inlined
def _add_blend(
    halves: np.ndarray, upper: float, lower: float, across: np.ndarray, width: int, sums: np.ndarray
) -> None:
    for x in range(across.size):
        above, below = halves[2 * x], halves[2 * x + 1]
        on_left = upper * np.int32(above & 0xFFFF) + lower * np.int32(below & 0xFFFF)
        on_right = upper * np.int32(above >> 16) + lower * np.int32(below >> 16)
        sums[x] += width * on_left + across[x] * (on_right - on_left)
