"""Enhancement guided by an image of another modality, such as CT by MRI."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import as_image, map_planes, to_8_bits, value_planes
from fiji_enhance.methods import pairs
from fiji_enhance.methods.counting import Counted, as_mask
from fiji_enhance.methods.multiscale import top_hat_contrast
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Choice, Interval, Pixels, Real
from fiji_enhance.parameters.shared import Backend, ChannelAxis, Color

Guide = Annotated[
    ArrayLike,
    Pixels("The image whose contrast is copied. Any size and type; all its slices count."),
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
    tuple[float, float] | None, Interval(f"The image's values low,high {_WINDOW}")
]
GuideWindow = Annotated[
    tuple[float, float] | None, Interval(f"The guide's values low,high {_WINDOW}")
]

_DEFAULT_ETA = {"input": 1e-7, "matched": 1e-4}


@checked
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
) -> np.ndarray:
    """Give the image the guide's distribution of neighbouring grey levels. The result has 8 bits.

    With C the cumulative fraction of (pixel, neighbour) pairs and p the anchor, a pair (c, d)
    votes for the a of the (a, b) that minimises
    ``|C_image(c, d) − C_guide(a, b)| + η·(|p(c) − a| + |p(d) − b|)``.
    Each pixel becomes the median of its 8 votes.
    """
    matched = _matcher(guide, guide_range, anchor, eta)
    image = to_8_bits(as_image(image), value_range, channel_axis)
    counted = as_mask(mask, image, channel_axis)
    return map_planes(matched, image, counted, color=color, channel_axis=channel_axis)


@checked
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
    backend: Backend = "native",
) -> np.ndarray:
    """Enhance CT with the contrast of an MRI, without registration. The result has 8 bits.

    This is `match_histogram_2d`, then `top_hat_contrast` with the 9 × 9 disk.
    """
    matched = _matcher(guide, guide_range, anchor, eta)
    image = to_8_bits(as_image(image), value_range, channel_axis)
    return map_planes(
        lambda plane, counted: top_hat_contrast(matched(plane, counted), radius=4, backend=backend),
        image, as_mask(mask, image, channel_axis),
        color=color, channel_axis=channel_axis,
    )  # fmt: skip


def _matcher(
    guide: ArrayLike, guide_range: tuple[float, float] | None, anchor: str, eta: float | None
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    gray = to_8_bits(value_planes(as_image(guide, "guide"), "auto"), guide_range, None)
    target = pairs.cumulative(pairs.count_pairs(gray))
    pull = _DEFAULT_ETA[anchor] if eta is None else eta
    return lambda plane, counted: pairs.match(plane, counted, target, anchor, pull)
