"""Filter a plane of whole numbers tile by tile, so that its float64 copies stay in the cache.

A tile is a flat array of rows, each `stride` long, with a margin on every side. The neighbour below
a pixel is then `stride` places on, so one flat loop serves both axes. Such a loop also mixes the
end of a row with the start of the next, but only into margins that nothing reads.
"""

from collections.abc import Callable

import numpy as np

from fiji_enhance._runtime.compiler import inlined
from fiji_enhance._runtime.threads import bands, parallel_map, read_only


def suits_tiles(pixels: np.ndarray) -> bool:
    """Tell whether this is a plane of 8 or 16 bits, for which the kernels are compiled."""
    return pixels.ndim == 2 and pixels.dtype.kind in "iu" and pixels.itemsize <= 2


def filter_in_bands(
    fill: Callable[[np.ndarray, int, int, np.ndarray], None], pixels: np.ndarray, margin: int
) -> np.ndarray:
    """Return a new plane, of which ``fill(pixels, first, end, out)`` has written each band."""
    source, out = read_only(pixels), np.empty(pixels.shape, pixels.dtype)
    parts = bands(len(pixels), pixels.shape[1], thinnest=max(8 * margin, 1))
    parallel_map(lambda band: fill(source, band.start, band.stop, out), parts)
    return out


@inlined
def load_tile(
    pixels: np.ndarray, top: int, left: int, rows: int, stride: int, tile: np.ndarray
) -> None:
    """Fill `rows` rows of `tile` with the pixels from (top, left) on, and 0 beyond the plane."""
    first, end = max(-left, 0), min(pixels.shape[1] - left, stride)
    for row in range(rows):
        out, y = tile[row * stride : (row + 1) * stride], top + row
        is_in_plane = 0 <= y < len(pixels)
        if not is_in_plane or end - first < stride:
            for x in range(stride):
                out[x] = 0
        if is_in_plane:
            here, there = pixels[y, left + first : left + end], out[first:end]
            for x in range(here.size):
                there[x] = here[x]
