"""Contrast-limited adaptive equalisation of one plane, as MATLAB's adapthisteq does it."""

import numpy as np

from fiji_enhance.arrays import Levels
from fiji_enhance.compiler import inlined, kernel
from fiji_enhance.methods.counting import bin_edges


def equalise_tiles(
    plane: np.ndarray, counted: np.ndarray, levels: Levels, tiles: int, clip: float, bins: int
) -> np.ndarray:
    tile_shape = tuple(2 * -(-size // (2 * tiles)) for size in plane.shape)
    extra = [tiles * tile - size for tile, size in zip(tile_shape, plane.shape, strict=True)]
    padding = [(size // 2, size - size // 2) for size in extra]
    indices = levels.index(plane)
    edges = bin_edges(levels.count, bins)
    bin_of = np.repeat(np.arange(edges.size - 1), np.diff(edges))
    padded = [np.pad(array, padding, "symmetric") for array in (indices, counted)]
    curves = _tile_curves(*padded, bin_of, edges, tiles, clip)
    # How far each level reaches into its bin: 1 wherever a bin is a single level.
    within = (np.arange(levels.count) + 1 - edges[bin_of]) / np.diff(edges)[bin_of]
    origin = (padding[0][0], padding[1][0])
    return levels.value(_blend(indices, curves, bin_of, within, tile_shape, origin))


@kernel
def _tile_curves(
    indices: np.ndarray,
    counted: np.ndarray,
    bin_of: np.ndarray,
    edges: np.ndarray,
    tiles: int,
    clip: float,
) -> np.ndarray:
    """Each tile's transfer curve at the edges of the bins."""
    height, width = indices.shape[0] // tiles, indices.shape[1] // tiles
    curves = np.zeros((tiles, tiles, edges.size))
    for row, column in np.ndindex(tiles, tiles):
        histogram = np.zeros(edges.size - 1, np.int64)
        for y in range(row * height, (row + 1) * height):
            for x in range(column * width, (column + 1) * width):
                histogram[bin_of[indices[y, x]]] += counted[y, x]
        pixels, total = histogram.sum(), 0
        _limit(histogram, pixels, clip)
        for edge in range(1, edges.size):
            total += histogram[edge - 1]
            equalised = total * (bin_of.size - 1) / max(pixels, 1)
            curves[row, column, edge] = equalised if pixels else edges[edge] - 1
        curves[row, column, 0] = 0 if pixels else -1  # an empty tile maps each level to itself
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
            blended[y, x] = ((height - dy) * upper + dy * lower) / (height * width)
    return blended
