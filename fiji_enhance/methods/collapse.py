"""Notice that a method has ruined an image, from a few thousand of its pixels."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from fiji_enhance.arrays.stack import sample_axis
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
    for number in {count // 4, count // 2, 3 * count // 4}:
        at: Any = (*np.unravel_index(number, leading), *where) if leading else where
        old, new = (np.ma.filled(each[at].astype(np.float64), np.nan) for each in (before, after))
        if axis is not None:
            old, new = old[:, :3].max(axis=1), new[:, :3].max(axis=1)
        counted = ~np.isnan(old)
        if mask is not None and np.shape(mask) in (area, (*leading, *area)):
            counted &= np.asarray(mask)[at[-np.ndim(mask) :]] != 0
        if np.count_nonzero(counted) >= _FEWEST_SAMPLES:
            with np.errstate(all="ignore"):
                symptoms.append(_judged(old[counted], new[counted], options.get("value_range")))
    return next(
        (each for each in symptoms if each and 2 * sum(map(bool, symptoms)) > len(symptoms)), ""
    )


@functools.lru_cache(maxsize=8)
def _spread_over(height: int, width: int) -> tuple[np.ndarray, ...]:
    places = np.random.default_rng(0).choice(height * width, min(height * width, _SAMPLES), False)
    return np.unravel_index(np.sort(places), (height, width))


def _judged(old: np.ndarray, new: np.ndarray, value_range: tuple[float, float] | None) -> str:
    """Pixels at or near the ends, such as a dark background, had nothing to lose."""
    low, high = value_range or (-np.inf, np.inf)
    if np.mean((old >= low) & (old <= high)) < _LEAST_IN_RANGE:
        return _OUT_OF_RANGE
    low, high = max(low, old.min()), min(high, old.max())
    margin = _MARGIN * (high - low)
    had_detail = (old > low + margin) & (old < high - margin)
    if not had_detail.any():
        return ""
    kept, bits = new[had_detail], _bits(old[had_detail])
    if bits - _bits(kept) > _MOST_BITS_LOST:
        return "most grey levels are lost"
    saturated = np.count_nonzero((kept == new.min()) | (kept == new.max()))
    is_graded = bits > _MOST_BITS_LOST  # a mask or a drawing saturates with no loss
    return "much of it is saturated" if is_graded and saturated > _MOST_SATURATED * old.size else ""


def _bits(values: np.ndarray) -> float:
    """The entropy in 256 bins."""
    low, span = values.min(), np.ptp(values)
    if not 0 < span < np.inf:
        return 0.0
    counts = np.bincount(((values - low) / span * 255).astype(np.intp))
    shares = counts[counts > 0] / values.size
    return float(-shares @ np.log2(shares))
