"""Notice that a method has ruined an image, from a few thousand of its pixels."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from fiji_enhance.arrays import as_array
from fiji_enhance.arrays.slabs import Piece
from fiji_enhance.arrays.stack import sample_axis
from fiji_enhance.compiler import kernel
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


COLLAPSED = "the result has collapsed"
_OUT_OF_RANGE = "nearly all pixels lie beyond the range"
_SYMPTOMS = ("", _OUT_OF_RANGE, "most grey levels are lost", "much of it is saturated")
_SOUND, _BEYOND_RANGE, _LEVELS_LOST, _SATURATED = range(len(_SYMPTOMS))


def _symptom(before: np.ndarray, after: np.ndarray, options: dict[str, Any]) -> str:
    """The first symptom, if most of up to three sampled planes show one. Otherwise ""."""
    axis = sample_axis(before.shape, options.get("channel_axis", "auto"))
    if axis is not None:
        before, after = np.moveaxis(before, axis, -1), np.moveaxis(after, axis, -1)
    gray_shape = before.shape if axis is None else before.shape[:-1]
    leading, area = gray_shape[:-2], gray_shape[-2:]
    where = _sample_positions(*area)
    if where[0].size < _FEWEST_SAMPLES:
        return ""
    count = int(np.prod(leading))
    mask = options.get("mask")
    verdicts = []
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
            verdicts.append(_diagnose(old[counted], new[counted], low, high))
    collapsed = [verdict for verdict in verdicts if verdict != _SOUND]
    return _SYMPTOMS[collapsed[0]] if 2 * len(collapsed) > len(verdicts) else ""


@functools.lru_cache(maxsize=8)
def _sample_positions(height: int, width: int) -> tuple[np.ndarray, ...]:
    """The y and x of the sampled pixels, which are the same for every plane of this size."""
    pixels = height * width
    places = np.random.default_rng(0).choice(pixels, min(pixels, _SAMPLES), replace=False)
    return np.unravel_index(np.sort(places), (height, width))


@kernel
def _diagnose(old: np.ndarray, new: np.ndarray, low: float, high: float) -> int:
    """An index into `_SYMPTOMS`, from the same pixels before and after a method.

    Pixels at or near the ends of the range, as in a dark background, had nothing to lose and are
    left out. Compiled, as in numpy this would take a fifth of the time of an equalisation.
    """
    in_range = 0
    for value in old:
        in_range += low <= value <= high
    if in_range < _LEAST_IN_RANGE * old.size:
        return _BEYOND_RANGE
    low, high = max(low, old.min()), min(high, old.max())
    darkest, brightest = new.min(), new.max()
    margin = _MARGIN * (high - low)
    detail = np.empty((2, old.size))
    count = saturated = 0
    for at in range(old.size):
        if low + margin < old[at] < high - margin:
            detail[0, count], detail[1, count] = old[at], new[at]
            count += 1
            saturated += new[at] in (darkest, brightest)
    if count == 0:
        return _SOUND
    bits = _entropy(detail[0, :count])
    if bits - _entropy(detail[1, :count]) > _MOST_BITS_LOST:
        return _LEVELS_LOST
    is_graded = bits > _MOST_BITS_LOST  # a mask or a drawing saturates with no loss
    return _SATURATED if is_graded and saturated > _MOST_SATURATED * old.size else _SOUND


@kernel
def _entropy(values: np.ndarray) -> float:
    """The entropy in 256 bins."""
    counts = np.zeros(256)
    bits = 0.0
    low = values.min()
    span = values.max() - low
    if not 0 < span < np.inf:
        return bits
    for value in values:
        counts[int((value - low) / span * 255)] += 1
    for count in counts:
        bits -= count / values.size * np.log2(count / values.size) if count else 0
    return bits
