"""The contribution of each pixel to the costly metrics, computed band by band on all cores.

Floats are summed afterwards by numpy, so a metric does not depend on the division into bands.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.threads import bands, in_bands, parallel_map, read_only

SSIM_WINDOW = 7


def pointwise(formula: Callable[..., np.ndarray], *images: np.ndarray) -> np.ndarray:
    """Return ``formula(*images)``, computed band by band in float64."""

    def fill(out: np.ndarray, *parts: np.ndarray) -> None:
        out[:] = formula(*(part.astype(np.float64) for part in parts))

    terms = np.empty(images[0].shape)
    in_bands(fill, terms.ravel(), *(each.ravel() for each in images))
    return terms


def around(formula: Callable[..., None], reach: int, mode: Any, *images: np.ndarray) -> np.ndarray:
    """Return the result of a neighbourhood kernel for each pixel of (planes, y, x) images.

    ``formula(*padded, out)`` is called on float64 bands with a margin of `reach` pixels. Beyond the
    image, the margin is filled as by `numpy.pad` with `mode`.
    """
    count, height, width = images[0].shape
    terms = np.empty(images[0].shape)

    def fill(place: tuple[int, slice]) -> None:
        z, rows = place
        first, end = max(rows.start - reach, 0), min(rows.stop + reach, height)
        margins = (first - rows.start + reach, rows.stop + reach - end), (reach, reach)
        padded = (np.pad(each[z, first:end], margins, mode).astype(np.float64) for each in images)
        formula(*padded, terms[z, rows])

    places = [(z, rows) for z in range(count) for rows in bands(height, 2 * width, reach)]
    parallel_map(fill, places)
    return terms


def squared_error(before: np.ndarray, after: np.ndarray) -> int:
    """Return the exact sum of squared differences of two images of integers of up to 16 bits."""
    return sum(in_bands(_squared_error, read_only(before).ravel(), read_only(after).ravel()))


@kernel
def _squared_error(before: np.ndarray, after: np.ndarray) -> int:
    total = np.int64(0)
    for pixel in range(before.size):
        step = np.int32(np.int32(before[pixel]) - np.int32(after[pixel]))
        total += np.int64(step) * np.int64(step)
    return int(total)


@kernel
def squared_sobel(padded: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the squared Sobel gradient of `padded`, which has a margin of one pixel."""
    for y in range(len(out)):
        up, row, down, terms = padded[y], padded[y + 1], padded[y + 2], out[y]
        for x in range(terms.size):
            gx = (up[x + 2] - up[x]) + 2 * (row[x + 2] - row[x]) + (down[x + 2] - down[x])
            gy = (down[x] - up[x]) + 2 * (down[x + 1] - up[x + 1]) + (down[x + 2] - up[x + 2])
            terms[x] = gx * gx + gy * gy


@inlined
def _sum_of_eight(padded: np.ndarray, y: int, x: int) -> float:
    """Return the sum of the eight neighbours of ``padded[y + 1, x + 1]``."""
    upper = padded[y, x] + padded[y, x + 2] + padded[y, x + 1]
    lower = padded[y + 2, x] + padded[y + 2, x + 2] + padded[y + 2, x + 1]
    return upper + lower + (padded[y + 1, x] + padded[y + 1, x + 2])


@kernel
def local_contrast(padded: np.ndarray, inside: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with |p - a| / (p + a), where a is the mean of pixel p's inside neighbours."""
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            pixel, count = padded[y + 1, x + 1], _sum_of_eight(inside, y, x)
            mean = _sum_of_eight(padded, y, x) / count if count > 0 else pixel
            out[y, x] = abs(pixel - mean) / (pixel + mean) if pixel + mean > 0 else 0.0


@kernel
def similarity(peak: float, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the SSIM of the window around each pixel of two padded bands.

    The running means are taken in scikit-image's order, so for integer pixels the result equals
    scikit-image's to the last bit.
    """
    side, width = SSIM_WINDOW, out.shape[1]
    c1, c2, sample = (0.01 * peak) ** 2, (0.03 * peak) ** 2, side**2 / (side**2 - 1)
    columns, tall = np.zeros((5, first.shape[1])), np.empty((5, first.shape[1]))
    means = np.empty((5, width))
    for y in range(side - 1):
        _add_moments(first[y], second[y], 1.0, columns)
    for y in range(len(out)):
        _add_moments(first[y + side - 1], second[y + side - 1], 1.0, columns)
        for moment in range(5):
            for x in range(tall.shape[1]):
                tall[moment, x] = columns[moment, x] / side
        _add_moments(first[y], second[y], -1.0, columns)
        for moment in range(5):
            total = 0.0
            for x in range(side):
                total += tall[moment, x]
            means[moment, 0] = total
            for x in range(width - 1):
                total += tall[moment, x + side] - tall[moment, x]
                means[moment, x + 1] = total
        for x in range(width):
            ux, uy = means[0, x] / side, means[1, x] / side
            vx = sample * (means[2, x] / side - ux * ux)
            vy = sample * (means[3, x] / side - uy * uy)
            vxy = sample * (means[4, x] / side - ux * uy)
            out[y, x] = ((2 * ux * uy + c1) * (2 * vxy + c2)) / (
                (ux * ux + uy * uy + c1) * (vx + vy + c2)
            )


@inlined
def _add_moments(first: np.ndarray, second: np.ndarray, sign: float, sums: np.ndarray) -> None:
    """Add a, b, a², b² and a·b of two rows a and b to `sums`, or subtract them if `sign` is -1."""
    for x in range(first.size):
        sums[0, x] += sign * first[x]
        sums[1, x] += sign * second[x]
        sums[2, x] += sign * first[x] * first[x]
        sums[3, x] += sign * second[x] * second[x]
        sums[4, x] += sign * first[x] * second[x]
