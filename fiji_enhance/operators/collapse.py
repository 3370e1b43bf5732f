"""Notice that a method has ruined an image, from a few thousand of its pixels."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from fiji_enhance._runtime.compiler import inlined, kernel
from fiji_enhance._runtime.messages import collected_notes, note
from fiji_enhance.arrays import as_array, value_of
from fiji_enhance.arrays.slabs import Piece
from fiji_enhance.arrays.stack import sample_axis

P = ParamSpec("P")
_SAMPLES = 2048
_FEWEST_SAMPLES = 256
_MOST_BITS_LOST = 2  # three quarters of the levels
_MOST_SATURATED = 0.3
_LEAST_IN_RANGE = 0.02
_MARGIN = 0.03
COLLAPSED = "the result has collapsed"
_OUT_OF_RANGE = "nearly all pixels lie beyond the range"
_SYMPTOMS = ("", _OUT_OF_RANGE, "most grey levels are lost", "much of it is saturated")
_SOUND, _BEYOND_RANGE, _LEVELS_LOST, _SATURATED = range(len(_SYMPTOMS))
_TOO_FEW = -1


def warns_of_collapse(
    remedy: str,
) -> Callable[[Callable[P, np.ndarray]], Callable[P, np.ndarray]]:
    def decorate(method: Callable[P, np.ndarray]) -> Callable[P, np.ndarray]:
        @functools.wraps(method)
        def watched(*args: P.args, **options: P.kwargs) -> np.ndarray:
            with collected_notes() as inner:
                result = method(*args, **options)
            note(clause for clause in inner if not clause.startswith(COLLAPSED))
            image: Any = args[0]
            if isinstance(image, Piece):
                if image.slab is None or image.slab.reports:
                    return result
                image = image.pixels[image.slab.cut.own]
            before = as_array(image)
            given = dict(options)
            if len(args) > 1 and before.dtype == np.uint8:
                given.pop("value_range", None)  # a guided method takes 8 bits as they are
            if symptom := _symptom(before, result, given):
                advice = "widen value_range" if symptom == _OUT_OF_RANGE else remedy
                note([f"{COLLAPSED}, as {symptom}: {advice}"])
            return result

        return watched

    return decorate


def _symptom(before: np.ndarray, after: np.ndarray, options: dict[str, Any]) -> str:
    """The first symptom, if most of up to three sampled planes show one. Otherwise ""."""
    axis = sample_axis(before.shape, options.get("channel_axis", "auto"))
    if axis is not None:
        before, after = np.moveaxis(before, axis, -1), np.moveaxis(after, axis, -1)
    gray_shape = before.shape if axis is None else before.shape[:-1]
    leading, area = gray_shape[:-2], gray_shape[-2:]
    where = _sample_positions(*area)
    if where.size < _FEWEST_SAMPLES:
        return ""
    count = math.prod(leading)
    mask: Any = options.get("mask")
    has_mask = mask is not None and np.shape(mask) in (area, (*leading, *area))
    verdicts = []
    low, high = map(float, options.get("value_range") or (-np.inf, np.inf))
    for number in {count // 4, count // 2, 3 * count // 4}:
        at: Any = np.unravel_index(number, leading) if leading else ()
        old, new = _sampled(before[at], where), _sampled(after[at], where)
        if has_mask:
            chosen = np.asarray(mask)[at if np.ndim(mask) > 2 else ()]
            old[_sampled(chosen, where) == 0] = np.nan
        if (verdict := _diagnose(old, new, low, high)) != _TOO_FEW:
            verdicts.append(verdict)
    collapsed = [verdict for verdict in verdicts if verdict != _SOUND]
    return _SYMPTOMS[collapsed[0]] if 2 * len(collapsed) > len(verdicts) else ""


@functools.lru_cache(maxsize=8)
def _sample_positions(height: int, width: int) -> np.ndarray:
    """In the flattened plane. They are the same for every plane of this size."""
    pixels = height * width
    return np.sort(np.random.default_rng(0).choice(pixels, min(pixels, _SAMPLES), replace=False))


def _sampled(plane: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The brightness at those positions, or NaN where it is masked."""
    if plane.flags.c_contiguous:
        pixels = plane.reshape(-1, *plane.shape[2:]).take(where, axis=0)
    else:
        pixels = plane[np.divmod(where, plane.shape[1])]
    values = pixels.astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        values = values.filled(np.nan)
    if values.ndim == 1:
        return values
    return value_of(values) if values.shape[1] > 1 else values[:, 0].copy()


@kernel
def _diagnose(old: np.ndarray, new: np.ndarray, low: float, high: float) -> int:
    """An index into `_SYMPTOMS`, from the same pixels before and after a method. It reorders them.

    Pixels at or near the ends of the range, as in a dark background, had nothing to lose and are
    left out. Compiled, as in numpy this would take longer than a small equalisation.
    """
    size = in_range = 0
    for at in range(old.size):
        before, after = old[at], new[at]
        if not np.isnan(before):
            old[size], new[size] = before, after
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
        old[count], new[count] = before, after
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
    """The entropy in 256 bins."""
    low, high = _ends(values)
    if not 0 < high - low < np.inf:
        return 0.0
    counts = np.zeros(256, np.int32)
    for at in range(values.size):
        counts[np.uint8((values[at] - low) / (high - low) * 255)] += 1
    total = 0.0
    for count in counts:
        if count > 1:
            total += count * np.log2(count)
    return float(np.log2(values.size) - total / values.size)
