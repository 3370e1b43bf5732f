"""Contrast-limited adaptive equalisation, as MATLAB's adapthisteq does it, in 2-D and 3-D."""

import numpy as np

from fiji_enhance.compiler import inlined, kernel
from fiji_enhance.errors import InputError
from fiji_enhance.methods.counting import Curve, Slice, Slices, unchanged
from fiji_enhance.methods.histogram.transfer import bin_edges

_MOST_COUNTERS = 2**27


def equalise_tiles(slices: Slices, tiles: int, clip: float, bins: int, boxes: bool) -> Curve:
    """With `boxes`, there are as many tiles along z as along y and x."""
    levels, layers = slices.levels, tiles if boxes else 1
    edges = bin_edges(levels.count, bins)
    bin_of = np.repeat(np.arange(edges.size - 1), np.diff(edges))
    if layers * tiles**2 * (edges.size - 1) > _MOST_COUNTERS:
        raise InputError(f"{tiles} tiles a side are too many for a volume. Lower tiles or bins.")
    depth, front, z_of = _mirrored(slices.depth, tiles) if boxes else (1, 0, np.zeros(1, np.intp))

    histograms = np.zeros((layers, tiles, tiles, edges.size - 1), np.int64)
    for z, each in enumerate(slices):
        (height, top, y_of), (width, left, x_of) = (_mirrored(n, tiles) for n in each.pixels.shape)
        counts = _count(each.indices, np.array(each.counted), bin_of, y_of, x_of, tiles)
        for place in np.flatnonzero(z_of == z):
            histograms[place // depth] += counts
    if not histograms.any():
        return unchanged
    curves = _tile_curves(histograms, edges, clip)
    # How far each level reaches into its bin: 1 wherever a bin is a single level.
    within = (np.arange(levels.count) + 1 - edges[bin_of]) / np.diff(edges)[bin_of]

    def curve(each: Slice, z: int) -> np.ndarray:
        before, after, dz = _between_tiles.py_func(z + front, depth, layers)
        blended = sum(
            weight
            * _blend(each.indices, curves[layer], bin_of, within, (height, width), (top, left))
            for layer, weight in ((before, depth - dz), (after, dz))
            if weight
        )
        return levels.value(np.divide(blended, depth * height * width))

    return curve


def _mirrored(size: int, tiles: int) -> tuple[int, int, np.ndarray]:
    """An axis mirrored out evenly: the even size of a tile, the margin, and each place's pixel."""
    tile = 2 * -(-size // (2 * tiles))
    extra = tiles * tile - size
    return tile, extra // 2, np.pad(np.arange(size), (extra // 2, extra - extra // 2), "symmetric")


@kernel
def _count(
    indices: np.ndarray,
    counted: np.ndarray,
    bin_of: np.ndarray,
    y_of: np.ndarray,
    x_of: np.ndarray,
    tiles: int,
) -> np.ndarray:
    height, width = y_of.size // tiles, x_of.size // tiles
    histograms = np.zeros((tiles, tiles, bin_of[-1] + 1), np.int64)
    for row, column in np.ndindex(tiles, tiles):
        histogram = histograms[row, column]
        for y in y_of[row * height : (row + 1) * height]:
            for x in x_of[column * width : (column + 1) * width]:
                histogram[bin_of[indices[y, x]]] += counted[y, x]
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
def _look_up(curves: np.ndarray, row: int, column: int, edge: int, within: float) -> float:
    start, end = curves[row, column, edge], curves[row, column, edge + 1]
    return np.floor(start * (1 - within) + end * within + 0.5)


@kernel
def _blend(
    indices: np.ndarray,
    curves: np.ndarray,
    bin_of: np.ndarray,
    within: np.ndarray,
    tile_shape: tuple[int, int],
    origin: tuple[int, int],
) -> np.ndarray:
    """The weighted sums of one layer of tiles, which are whole numbers."""
    height, width = tile_shape
    blended = np.empty(indices.shape)
    for y in range(indices.shape[0]):
        top, bottom, dy = _between_tiles(y + origin[0], height, len(curves))
        for x in range(indices.shape[1]):
            left, right, dx = _between_tiles(x + origin[1], width, len(curves))
            edge, part = bin_of[indices[y, x]], within[indices[y, x]]
            upper = (width - dx) * _look_up(curves, top, left, edge, part)
            upper += dx * _look_up(curves, top, right, edge, part)
            lower = (width - dx) * _look_up(curves, bottom, left, edge, part)
            lower += dx * _look_up(curves, bottom, right, edge, part)
            blended[y, x] = (height - dy) * upper + dy * lower
    return blended
