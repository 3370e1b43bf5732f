"""The Gaussian blur of a plane of 8 or 16 bits, with the pixels that `Gaussian.detail_of` gives.

Each mean is estimated with vectors, and in float32 for 8 bits. Only an estimate within its error of
a half could be rounded the wrong way. Those few are computed again, in float64 and scipy's order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.threads import read_only
from fiji_enhance.methods.cleaning.tiles import filter_in_bands, load_tile
from fiji_enhance.morphology.kernels.vectors import load_256_bytes, prefetch, store

_TILE_HEIGHT, _TILE_WIDTH = 160, 256
# A tile's rows lie too far apart for the processor to foresee them.
_ROWS_AHEAD = 3


class _Weights(NamedTuple):
    """The weights for planes of one size. The rows far from the top and the bottom share a row."""

    by_distance: np.ndarray
    totals: np.ndarray
    """For each pixel, the total weight that falls inside the plane."""
    rough: np.ndarray
    """`by_distance`, in the type of the estimates."""
    shares: np.ndarray
    """1 / `totals`, in that type."""
    error: Any
    """A bound on the error of an estimate."""


def rounded_blur(pixels: np.ndarray, sigma: float, radius: int) -> np.ndarray:
    """Return the plane, blurred by a Gaussian that is cut off beyond `radius`, in its own type."""
    weights = _weights_for(sigma, radius, *pixels.shape, pixels.itemsize)
    return filter_in_bands(functools.partial(_blur_rows, *weights), pixels, radius)


@functools.lru_cache(maxsize=8)
def _weights_for(sigma: float, radius: int, height: int, width: int, itemsize: int) -> _Weights:
    bell = np.exp(-0.5 / (sigma * sigma) * np.arange(-radius, radius + 1) ** 2)
    weights = (bell / bell.sum())[radius:]
    down = _blurred_rows(np.ones((1, min(height, 2 * radius + 1))), weights)
    totals = _blurred_rows(down.T * np.ones(width), weights)
    real = np.float32 if itemsize == 1 else np.float64
    # A pass rounds radius + 3 times, and the end a few times more. In float64, scipy errs as much.
    error = (2 * radius + 12) * np.finfo(real).eps / 2 * 256**itemsize * itemsize
    arrays = weights, totals, weights.astype(real), (1 / totals).astype(real)
    return _Weights._make([*map(read_only, arrays), real(error)])


def _blurred_rows(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Blur each row in scipy's order: the centre, and then the pairs from the farthest inward."""
    radius, width = weights.size - 1, rows.shape[1]
    padded = np.pad(rows, ((0, 0), (radius, radius)))
    total: np.ndarray = rows * weights[0]
    for distance in range(radius, 0, -1):
        pair = padded[:, radius - distance :][:, :width] + padded[:, radius + distance :][:, :width]
        total += pair * weights[distance]
    return total


@kernel
def _blur_rows(
    weights: np.ndarray,
    totals: np.ndarray,
    rough: np.ndarray,
    shares: np.ndarray,
    error: Any,
    pixels: np.ndarray,
    first: int,
    end: int,
    out: np.ndarray,
) -> None:
    """Write the rows from `first` to `end`. The first five arguments are those of `_Weights`."""
    radius, (height, width), lanes = weights.size - 1, pixels.shape, 256 // rough.itemsize
    stride = -(-(min(_TILE_WIDTH, width) + 2 * radius) // 16) * 16
    # A vector may reach beyond the end of a row. The three parts begin on cache lines.
    room = np.zeros((min(_TILE_HEIGHT, end - first) + 2 * radius + 2) * stride + 256, rough.dtype)
    down = room[-(np.intp(room.ctypes.data) // room.itemsize) % 16 :]
    both, tile = down[stride + 64 :], down[2 * stride + 128 :]
    for top in range(first, end, _TILE_HEIGHT):
        for left in range(0, width, _TILE_WIDTH):
            size = min(_TILE_WIDTH, width - left)
            load_tile(pixels, top - radius, left - radius, 2 * radius, stride, tile)
            for y in range(top, min(top + _TILE_HEIGHT, end)):
                # Each row is loaded just before its first use, while its neighbours are at hand.
                start = (y - top + radius) * stride
                load_tile(
                    pixels, y + radius, left - radius, 1, stride, tile[start + radius * stride :]
                )
                for x in range(left, left + stride, 64 // pixels.itemsize):
                    prefetch(pixels, (y + radius + _ROWS_AHEAD) * width + x)
                    prefetch(out, (y + _ROWS_AHEAD) * width + x)
                _convolve(tile, start, stride, rough, down, size + 2 * radius, lanes)
                _convolve(down, radius, 1, rough, both, size, lanes)
                like = y if y < radius else max(radius, y - height + len(totals))
                row, row_shares = out[y, left : left + size], shares[like, left:]
                if _round(both, row_shares, error, row):
                    for x in range(size):
                        if _rounded(both[x] * row_shares[x], error)[1]:
                            at = start + radius + x
                            row[x] = _exactly(tile, at, stride, weights, totals[like, left + x])


@inlined
def _convolve(
    values: np.ndarray,
    start: int,
    step: int,
    weights: np.ndarray,
    out: np.ndarray,
    size: int,
    lanes: int,
) -> None:
    """Blur `size` values from `start` on, whose neighbours are `step` apart."""
    for x in range(0, size, lanes):
        at = start + x
        total = load_256_bytes(values, at) * weights[0]
        for distance in range(1, weights.size):
            far = distance * step
            pair = load_256_bytes(values, at - far) + load_256_bytes(values, at + far)
            total = total + pair * weights[np.uintp(distance)]
        store(out, x, total)


@inlined
def _round(sums: np.ndarray, shares: np.ndarray, error: Any, out: np.ndarray) -> bool:
    """Round the means into `out`, and tell whether any is in doubt."""
    any_doubt = False
    for x in range(out.size):
        out[x], is_doubtful = _rounded(sums[x] * shares[x], error)
        any_doubt |= is_doubtful
    return any_doubt


@inlined
def _rounded(estimate: Any, error: Any) -> tuple[Any, bool]:
    """Return the nearest whole number, and whether the true value may be nearer to another."""
    nearest = np.rint(estimate)
    return np.int32(nearest), abs(estimate - nearest) >= type(error)(0.5) - error


@inlined
def _exactly(tile: np.ndarray, at: int, stride: int, weights: np.ndarray, total: float) -> Any:
    """Return one pixel by way of its detail, to equal `Gaussian.detail_of` in the last bit."""
    blurred = _down(tile, at, stride, weights) * weights[0]
    for far in range(weights.size - 1, 0, -1):
        pair = _down(tile, at - far, stride, weights) + _down(tile, at + far, stride, weights)
        blurred += pair * weights[far]
    old = np.float64(tile[at])
    return np.int32(np.floor(old - (old - blurred / total) + 0.5))


@inlined
def _down(tile: np.ndarray, at: int, stride: int, weights: np.ndarray) -> float:
    """Return one pixel, blurred along its column."""
    total = tile[at] * weights[0]
    for far in range(weights.size - 1, 0, -1):
        pair = tile[np.uintp(at - far * stride)] + tile[np.uintp(at + far * stride)]
        total += pair * weights[np.uintp(far)]
    return float(total)
