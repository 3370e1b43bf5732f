"""Notice that a method has ruined an image, from a few thousand of its pixels."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from fiji_enhance.arrays.stack import sample_axis
from fiji_enhance.compiler import kernel
from fiji_enhance.methods.counting import Piece
from fiji_enhance.notes import collected_notes, note

P = ParamSpec("P")
_SAMPLES = 2048
_FEWEST_SAMPLES = 256
_MOST_BITS_LOST = 2  # three quarters of the levels
_MOST_SATURATED = 0.3
_LEAST_IN_RANGE = 0.02
_MARGIN = 0.03


def warns_of_collapse(
    remedy: str,
) -> Callable[[Callable[P, np.ndarray]], Callable[P, np.ndarray]]:
    def decorate(method: Callable[P, np.ndarray]) -> Callable[P, np.ndarray]:
        @functools.wraps(method)
        def watched(*args: P.args, **options: P.kwargs) -> np.ndarray:
            with collected_notes() as inner:
                result = method(*args, **options)
            note(clause for clause in inner if not clause.startswith(COLLAPSED))
            image = args[0].pixels if isinstance(args[0], Piece) else args[0]
            before, given = np.asanyarray(image), dict(options)
            if len(args) > 1 and before.dtype == np.uint8:
                given.pop("value_range", None)  # a guided method takes 8 bits as they are
            if symptom := _symptom(before, result, given):
                advice = "widen value_range" if symptom == _OUT_OF_RANGE else remedy
                note([f"{COLLAPSED}, as {symptom}: {advice}"])
            return result

        return watched

    return decorate


COLLAPSED = "the result has collapsed"
_OUT_OF_RANGE = "nearly all pixels lie beyond the range"
_SYMPTOMS = ("", _OUT_OF_RANGE, "most grey levels are lost", "much of it is saturated")
_SOUND, _BEYOND_RANGE, _LEVELS_LOST, _SATURATED = range(len(_SYMPTOMS))


def _symptom(before: np.ndarray, after: np.ndarray, options: dict[str, Any]) -> str:
    """What most of up to three planes show."""
    axis = sample_axis(before.shape, options.get("channel_axis", "auto"))
    if axis is not None:
        before, after = np.moveaxis(before, axis, -1), np.moveaxis(after, axis, -1)
    leading = before.shape[: before.ndim - 2 - (axis is not None)]
    area = before.shape[len(leading) :][:2]
    where = _spread_over(*area)
    if where[0].size < _FEWEST_SAMPLES:
        return ""
    count, mask, symptoms = int(np.prod(leading)), options.get("mask"), []
    low, high = map(float, options.get("value_range") or (-np.inf, np.inf))
    for number in {count // 4, count // 2, 3 * count // 4}:
        at: Any = (*np.unravel_index(number, leading), *where) if leading else where
        old, new = (np.ma.filled(each[at].astype(np.float64), np.nan) for each in (before, after))
        if axis is not None:
            old, new = old[:, :3].max(axis=1), new[:, :3].max(axis=1)
        counted = ~np.isnan(old)
        if mask is not None and np.shape(mask) in (area, (*leading, *area)):
            counted &= np.asarray(mask)[at[-np.ndim(mask) :]] != 0
        if np.count_nonzero(counted) >= _FEWEST_SAMPLES:
            symptoms.append(_SYMPTOMS[_judged(old[counted], new[counted], low, high)])
    return next(
        (each for each in symptoms if each and 2 * sum(map(bool, symptoms)) > len(symptoms)), ""
    )


@functools.lru_cache(maxsize=8)
def _spread_over(height: int, width: int) -> tuple[np.ndarray, ...]:
    places = np.random.default_rng(0).choice(height * width, min(height * width, _SAMPLES), False)
    return np.unravel_index(np.sort(places), (height, width))


@kernel
def _judged(old: np.ndarray, new: np.ndarray, low: float, high: float) -> int:
    """One of `_SYMPTOMS`. Pixels at or near the ends, as in a dark background, had nothing to lose.

    Compiled, as in numpy this would take a fifth of an equalisation.
    """
    in_range = 0
    for value in old:
        in_range += low <= value <= high
    if in_range < _LEAST_IN_RANGE * old.size:
        return _BEYOND_RANGE
    low, high, darkest, brightest = max(low, old.min()), min(high, old.max()), new.min(), new.max()
    margin, detail, count, saturated = _MARGIN * (high - low), np.empty((2, old.size)), 0, 0
    for at in range(old.size):
        if low + margin < old[at] < high - margin:
            detail[0, count], detail[1, count] = old[at], new[at]
            count, saturated = count + 1, saturated + (new[at] in (darkest, brightest))
    if count == 0:
        return _SOUND
    bits = _bits(detail[0, :count])
    if bits - _bits(detail[1, :count]) > _MOST_BITS_LOST:
        return _LEVELS_LOST
    is_graded = bits > _MOST_BITS_LOST  # a mask or a drawing saturates with no loss
    return _SATURATED if is_graded and saturated > _MOST_SATURATED * old.size else _SOUND


@kernel
def _bits(values: np.ndarray) -> float:
    """The entropy in 256 bins."""
    low, counts, bits = values.min(), np.zeros(256), 0.0
    span = values.max() - low
    if not 0 < span < np.inf:
        return bits
    for value in values:
        counts[int((value - low) / span * 255)] += 1
    for count in counts:
        bits -= count / values.size * np.log2(count / values.size) if count else 0
    return bits
