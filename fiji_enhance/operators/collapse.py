"""Notice that a method has ruined an image, from a few thousand of its pixels."""

import functools
import math
from typing import Any

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.messages import note
from fiji_enhance._runtime.threads import parallel_map, read_only, shares
from fiji_enhance.arrays import Stack, value_of

_SAMPLES = 2048
_FEWEST_SAMPLES = 256
_MOST_BITS_LOST = 2  # three quarters of the levels
_MOST_SATURATED = 0.3
_LEAST_IN_RANGE = 0.02
_MARGIN = 0.03
COLLAPSED = "the result has collapsed"
_SYMPTOMS = (
    "",
    "nearly all pixels lie beyond the range",
    "most grey levels are lost",
    "much of it is saturated",
)
_SOUND, _BEYOND_RANGE, _LEVELS_LOST, _SATURATED = range(len(_SYMPTOMS))
_TOO_FEW = -1
_BITS_OF_COUNTS = np.arange(_SAMPLES + 1) * np.log2(np.arange(_SAMPLES + 1).clip(1))


def note_if_collapsed(
    before: Stack,
    after: np.ndarray,
    selection: np.ndarray | None,
    value_range: tuple[float, float] | None,
    remedy: str,
) -> None:
    """Leave a note if most of up to three sampled planes are ruined.

    `after` is laid out as ``before.values``. Only the pixels in `selection` are judged.
    """
    *leading, height, width = before.gray_shape
    where = _sample_positions(height, width)
    if where.size < _FEWEST_SAMPLES:
        return
    count, verdicts = math.prod(leading), []
    low, high = map(float, value_range or (-np.inf, np.inf))
    for number in {count // 4, count // 2, 3 * count // 4}:
        at: Any = np.unravel_index(number, leading) if leading else ()
        old, new = _sampled(before.values[at], where), _sampled(after[at], where)
        if before.outside is not None:
            old[_sampled(before.outside[at], where) != 0] = np.nan
        if selection is not None:
            old[_sampled(selection[at][..., np.newaxis], where) == 0] = np.nan
        if (verdict := _diagnose(old, new, low, high)) != _TOO_FEW:
            verdicts.append(verdict)
    collapsed = [verdict for verdict in verdicts if verdict != _SOUND]
    if 2 * len(collapsed) > len(verdicts):
        note([_warning(collapsed[0], remedy)])


def note_if_any_collapsed(before: Stack, after: np.ndarray, remedy: str) -> None:
    """Do the work of `note_if_collapsed` on each plane of a batch in uint8, without a range."""
    planes, height, width = before.gray_shape
    where = _sample_positions(height, width)

    def verdicts_of(part: slice) -> np.ndarray:
        old, new = (
            each[part].reshape(-1, height * width, each.shape[-1])
            for each in (before.values, after)
        )
        return np.asarray(_diagnose_each(read_only(old), read_only(new), where))

    verdicts = np.concatenate(parallel_map(verdicts_of, shares(planes, height * width)))
    note(_warning(verdict, remedy) for verdict in np.unique(verdicts[verdicts > _SOUND]))


def _warning(verdict: int, remedy: str) -> str:
    advice = "widen value_range" if verdict == _BEYOND_RANGE else remedy
    return f"{COLLAPSED}, as {_SYMPTOMS[verdict]}: {advice}"


@functools.lru_cache(maxsize=8)
def _sample_positions(height: int, width: int) -> np.ndarray:
    """Return random indices into a flattened plane, the same for every plane of this size."""
    pixels = height * width
    return np.sort(np.random.default_rng(0).choice(pixels, min(pixels, _SAMPLES), replace=False))


def _sampled(plane: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Return the brightness of a plane of shape (y, x, samples) at those positions."""
    if plane.flags.c_contiguous:
        pixels = plane.reshape(-1, plane.shape[2]).take(where, axis=0)
    else:
        pixels = plane[np.divmod(where, plane.shape[1])]
    return (value_of(pixels) if plane.shape[2] > 1 else pixels[:, 0]).astype(np.float64)


@kernel
def _diagnose_each(before: np.ndarray, after: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Return the verdict on each plane of two arrays of shape (planes, pixels, samples)."""
    verdicts = np.empty(len(before), np.int64)
    old, new = np.empty(where.size, before.dtype), np.empty(where.size, after.dtype)
    for plane in range(len(before)):
        _gather(before[plane], where, old)
        _gather(after[plane], where, new)
        verdicts[plane] = _diagnose(old, new, -np.inf, np.inf)
    return verdicts


@inlined
def _gather(pixels: np.ndarray, where: np.ndarray, out: np.ndarray) -> None:
    """Write the brightness of those pixels, which have the shape (pixels, samples), into `out`."""
    for at in range(where.size):
        out[at] = pixels[np.uintp(where[at]), 0]
    for sample in range(1, min(pixels.shape[1], 3)):
        for at in range(where.size):
            out[at] = max(out[at], pixels[np.uintp(where[at]), sample])


@kernel
def _diagnose(old: np.ndarray, new: np.ndarray, low: float, high: float) -> int:
    """Compare the same pixels before and after a method, and return an index into `_SYMPTOMS`.

    The result is `_TOO_FEW` if too few of `old` are not NaN. Both arrays are overwritten. Pixels at
    or near the ends of the range, as in a dark background, had nothing to lose and are left out.
    This is compiled because in numpy it would take longer than a small equalisation.
    """
    size = in_range = 0
    for at in range(old.size):
        before, after = old[at], new[at]
        if not np.isnan(before):
            old[np.uintp(size)], new[np.uintp(size)] = before, after
            in_range += (low <= before) & (before <= high)
            size += 1
    if size < _FEWEST_SAMPLES:
        return _TOO_FEW
    if in_range < _LEAST_IN_RANGE * size:
        return _BEYOND_RANGE
    least, most = _ends(old[:size])
    low, high = max(low, least), min(high, most)
    darkest, brightest = _ends(new[:size])
    margin = _MARGIN * (high - low)
    count = saturated = 0
    for at in range(size):
        before, after = old[at], new[at]
        is_detail = (low + margin < before) & (before < high - margin)
        saturated += is_detail & ((after == darkest) | (after == brightest))
        old[np.uintp(count)], new[np.uintp(count)] = before, after
        count += is_detail
    if count == 0:
        return _SOUND
    bits = _entropy(old[:count])
    if bits - _entropy(new[:count]) > _MOST_BITS_LOST:
        return _LEVELS_LOST
    is_graded = bits > _MOST_BITS_LOST  # a mask or a drawing saturates with no loss
    return _SATURATED if is_graded and saturated > _MOST_SATURATED * size else _SOUND


@inlined
def _ends(values: np.ndarray) -> tuple[float, float]:
    least = most = values[0]
    for at in range(values.size):
        least, most = min(least, values[at]), max(most, values[at])
    return least, most


@kernel
def _entropy(values: np.ndarray) -> float:
    """Return the entropy of the values in bits, from 256 bins between their extremes."""
    low, high = _ends(values)
    if not 0 < high - low < np.inf:
        return 0.0
    counts = np.zeros(256, np.int32)
    for at in range(values.size):
        if values.itemsize == 1:  # each byte has a bin of its own anyway
            counts[np.uint8(values[at])] += 1
        else:
            counts[np.uint8((values[at] - low) / (high - low) * 255)] += 1
    total = 0.0
    for count in counts:
        total += _BITS_OF_COUNTS[count]
    return float(np.log2(values.size) - total / values.size)
