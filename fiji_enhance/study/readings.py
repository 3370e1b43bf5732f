"""How the values of a result from elsewhere are put on a study's scale. Every guess is said."""

import numpy as np

from fiji_enhance.image import Image, Range, values
from fiji_enhance.notes import note
from fiji_enhance.study.scale import Scale, is_fractions, without_alpha

_OVERRULE = "result_ranges, or --result-range, can overrule that"
# A method may overshoot, but one that leaves this many times the scale is on another.
_FAR = 4


def levels_of(result: Image, original: Image, scale: Scale, given: Range | None) -> np.ndarray:
    """`given` are the result's values that span the scale, if the user has said so."""
    result = without_alpha(values.on_one_scale(result)).loaded()
    pixels = np.ma.getdata(result.pixels)
    if given is not None:
        return scale.levels(pixels, values.pixel_range(given, result.rescale))
    if guessed := _range_of_its_own(result, original, scale):
        note([f"its {guessed[0]:g} to {guessed[1]:g} are taken to span the scale ({_OVERRULE})"])
        return scale.levels(pixels, guessed)
    unpadded = result.with_intensity(padding=None)
    real = np.ma.getdata(values.on_scale_of(unpadded, original, np.dtype(np.float64)).pixels)
    if result.rescale or not original.rescale:
        if result.dtype != original.dtype:
            note([f"its {result.dtype.name} values are taken to be the original's ({_OVERRULE})"])
        return scale.levels(real)
    # Other tools drop the rescale, and some apply it first.
    middle = np.nanmean(np.ma.getdata(original.pixels))
    is_real = abs(np.nanmean(real) - middle) < abs(np.nanmean(pixels) - middle)
    note([f"its pixels are taken for {'real' if is_real else 'stored'} values ({_OVERRULE})"])
    return scale.levels(real if is_real else pixels)


def _range_of_its_own(result: Image, original: Image, scale: Scale) -> Range | None:
    """The range that tools give to a pixel type, if the result lies there and not on the scale."""
    if result.dtype == np.uint8:
        return None if original.dtype == np.uint8 else (0, 255)
    if is_fractions(result):
        return None if is_fractions(original) else (0, 1)
    ends = values.whole_range(result)
    if ends is None or result.rescale:
        return None
    own = values.whole_range(original) or (scale.low, scale.high)
    largest = max(map(abs, ends))
    stored_and_real = (*own, scale.low, scale.high, *values.real_range(own, original.rescale))
    expected = max(map(abs, stored_and_real))
    if result.dtype.kind == "f" and largest <= _FAR < expected / _FAR:
        return (0, 1)
    if largest > _FAR * expected:
        return (0, 255) if largest <= _FAR * 255 else (0, 65535)
    return None
