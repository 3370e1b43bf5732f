"""Enhancement guided by an image of another modality, such as CT by MRI."""

import math
from functools import cache, partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

import fiji_enhance._runtime.memory as memory
from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.axes import shape_of
from fiji_enhance.arrays.stack import sample_axis
from fiji_enhance.errors import InputError
from fiji_enhance.methods.counting import (
    Counted,
    Learn,
    Slice,
    Slices,
    Together,
    Transfer,
    map_counted,
)
from fiji_enhance.methods.guided import cooccurrence
from fiji_enhance.methods.multiscale.top_hats import top_hat_contrast
from fiji_enhance.operators.collapse import warns_of_collapse
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Choice, Real, Reference, ValueInterval
from fiji_enhance.parameters.shared import Backend, ChannelAxis, Color

Guide = Annotated[
    ArrayLike,
    Reference("The image whose contrast is copied. Any size and type; all its slices count."),
]
Anchor = Annotated[
    str,
    Choice(
        "What a grey level stays close to: its input value, as in the paper, or its 1-D match "
        "to the guide, which leaves no bright speckles.",
        ("input", "matched"),
    ),
]
Eta = Annotated[
    float | None,
    Real("The anchor's pull. Default: 1e-7 for input, and 1e-4 for matched.", 0, 1),
]
_WINDOW = (
    "that become 0 and 255, unless it has 8 bits. Default: the display range in Fiji, "
    "a DICOM file's window, else the minimum and maximum."
)
ImageWindow = Annotated[
    tuple[float, float] | None, ValueInterval(f"The image's values low,high {_WINDOW}")
]
GuideWindow = Annotated[
    tuple[float, float] | None, ValueInterval(f"The guide's values low,high {_WINDOW}")
]

_SET_WINDOWS = "set the windows of both images (value_range, guide_range), or try anchor=matched"
_BYTES_FOR_PAIRS = 20
_DEFAULT_ETA = {"input": 1e-7, "matched": 1e-4}


@checked
@warns_of_collapse(_SET_WINDOWS)
def match_histogram_2d(
    image: ArrayLike,
    guide: Guide,
    *,
    anchor: Anchor = "input",
    eta: Eta = None,
    mask: Counted = None,
    value_range: ImageWindow = None,
    guide_range: GuideWindow = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
) -> np.ndarray:
    """Give the image the guide's distribution of neighbouring grey levels. The result has 8 bits.

    With C the cumulative fraction of (pixel, neighbour) pairs and p the anchor, a pair (c, d)
    votes for the a of the (a, b) that minimises
    ``|C_image(c, d) − C_guide(a, b)| + η·(|p(c) − a| + |p(d) − b|)``.
    Each pixel becomes the median of its 8 votes.

    Examples
    --------
    >>> image, guide = np.uint8([[10, 10, 20, 20]] * 4), np.uint8([[0, 0, 200, 200]] * 4)
    >>> match_histogram_2d(image, guide)[0]
    array([ 10,  10, 200, 200], dtype=uint8)
    """
    learn = _matcher(guide, guide_range, anchor, eta)
    return _map_guided(guide, learn, image, mask, value_range, color, channel_axis, volume)


@checked
@warns_of_collapse(_SET_WINDOWS)
def cmge(
    image: ArrayLike,
    guide: Guide,
    *,
    anchor: Anchor = "input",
    eta: Eta = None,
    mask: Counted = None,
    value_range: ImageWindow = None,
    guide_range: GuideWindow = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Together = False,
    backend: Backend = "native",
) -> np.ndarray:
    """Enhance CT with the contrast of an MRI, without registration. The result has 8 bits.

    This is `match_histogram_2d`, then `top_hat_contrast` with the 9 × 9 disk in each plane.

    Examples
    --------
    >>> image, guide = np.uint8([[10, 10, 20, 20]] * 4), np.uint8([[0, 0, 200, 200]] * 4)
    >>> cmge(image, guide, anchor="matched")[0]
    array([  0,   0, 255, 255], dtype=uint8)
    """
    match = _matcher(guide, guide_range, anchor, eta)

    def learn(slices: Slices) -> Transfer:
        matched = match(slices)

        def curve(each: Slice, z: int) -> np.ndarray:
            plane = matched(each, z)
            inside = plane if each.outside is None else np.ma.MaskedArray(plane, each.outside)
            return np.asarray(top_hat_contrast(inside, radius=4, backend=backend))

        return curve

    return _map_guided(guide, learn, image, mask, value_range, color, channel_axis, volume)


def bytes_for_guide(shape: tuple[int, ...]) -> int:
    """Return the memory for counting the pairs of a guide: 8 bits of it, and a plane's pairs."""
    gray = shape if sample_axis(shape, "auto") is None else shape[:-1]
    return 2 * math.prod(shape) + _BYTES_FOR_PAIRS * math.prod(gray[-2:])


def _map_guided(guide: ArrayLike, *arguments: Any) -> np.ndarray:
    with memory.holding(bytes_for_guide(shape_of(guide))):
        return map_counted(*arguments, windowed=True, extra_bytes=_BYTES_FOR_PAIRS)  # type: ignore[misc]


def _matcher(
    guide: ArrayLike, guide_range: tuple[float, float] | None, anchor: str, eta: float | None
) -> Learn:
    stack = Stack.of(guide, name="guide")
    if stack.outside is not None and np.all(stack.brightness()[1]):
        raise InputError("guide has only NaN or masked pixels, so it has no contrast to copy.")
    target = cache(partial(cooccurrence.target_of, stack, guide_range))  # few slabs need it
    pull = _DEFAULT_ETA[anchor] if eta is None else eta
    return partial(cooccurrence.match, target_once=target, anchor=anchor, eta=pull)
