"""The values that a dialog opens on. A macro never depends on them, as its line holds them."""

import math
from typing import Any

from fiji_enhance.bridge.serving.command import Situation
from fiji_enhance.catalog import find
from fiji_enhance.image import values
from fiji_enhance.notes import collected_notes
from fiji_enhance.parameters.kinds import OWN_WINDOW, PerChannel
from fiji_enhance.recipe import Step
from fiji_enhance.recipe.resolving import in_numbers

_SIDE_IN_THE_PAPERS = 640
# No detector gives more. Such a plane shows a wider field, and not larger details.
_SIDE_OF_MOSAICS = 7000
# What grows with the picture. Where details are summed, more scales would also add more.
_GROWS = {
    "gr_mmce": "scales",
    "mmce": "scales",
    "mgrth": "radius",
    "mmalcer": "radius",
    "top_hat_contrast": "radius",
    "unsharp_mask": "sigma",
}
_BETTER = {
    "ratio": "auto",
    "anchor": "matched",
    "noise": "auto",
    "limit": "auto",
    # With MATLAB's values, CLAHE darkens the middle of a liver, which looks like a lesion.
    "tiles": 4,
    "clip": 0.003,
}
_NARROW_WINDOW = 0.8


def suggested(method: str, situation: Situation) -> Step:
    """With only what differs from the defaults."""
    operator, image = find(method), situation.image
    options: dict[str, Any] = {
        key: value for key, value in _BETTER.items() if key in operator.options
    }
    if image is not None:
        side = math.sqrt(math.prod(image.plane_shape[:2]))
        enlargement = 1 if side > _SIDE_OF_MOSAICS else min(side / _SIDE_IN_THE_PAPERS, 4)
        # In a very small picture, a whole lobe of the liver would count as a detail.
        if (key := _GROWS.get(operator.name)) and not 0.25 <= enlargement < 1.5:
            options[key] = max(round(operator.options[key].default * enlargement), 1)
        if operator.name == "gr_mmce" and enlargement >= 1.5:
            options["weight"] = 0.5  # at full strength, its large scales make a lung blotchy
    if operator.span == "extremes" and _works_in_window(situation):
        options["value_range"] = OWN_WINDOW
        if "in_range" in operator.options:
            options["in_range"] = True
    return Step(operator.name, options)


def automatic_amounts(step: Step, situation: Situation) -> dict[str, float]:
    """What ``auto`` comes to for the noise and the limit, in the channel where it is largest."""
    if situation.image is None or "noise" not in step.options:
        return {}
    with collected_notes():  # the preview says them
        numbers = in_numbers(step, situation.image, {}).options
    found = {}
    for key in ("noise", "limit"):
        value = numbers.get(key)
        by_channel = value if isinstance(value, PerChannel) else [value]
        found[key] = max(filter(None, by_channel), default=1)
    return found


def _works_in_window(situation: Situation) -> bool:
    """Under a CT's window, or in one of several channels, the levels seen are a part of all."""
    image = situation.image
    if image is None:
        return situation.is_for_folder
    if image.dtype.itemsize == 1 or image.window is None or situation.lacks_windows:
        return False
    if situation.channel_count > 1:
        return True
    low, high = values.whole_range(image) or image.window
    seen = min(high, image.window[1]) - max(low, image.window[0])
    return 0 < seen < _NARROW_WINDOW * (high - low)
