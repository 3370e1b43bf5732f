"""The plain unsharp mask: the baseline that a referee knows."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack
from fiji_enhance.arrays.slabs import Costs, Slab
from fiji_enhance.methods.multiscale.detail_curve import DetailCurve, DetailSink, Limit, Noise
from fiji_enhance.morphology.elements import check_spacing
from fiji_enhance.morphology.sizes import WIDE
from fiji_enhance.operators.collapse import warns_of_collapse
from fiji_enhance.operators.plan import map_planes
from fiji_enhance.parameters import checked
from fiji_enhance.parameters.kinds import Real
from fiji_enhance.parameters.shared import ChannelAxis, Color, Spacing, ValueRange, Volume

Sigma = Annotated[float, Real("The SD of the Gaussian blur, in pixels.", 0.1, 500)]
Gain = Annotated[float, Real("How much of the difference from the blurred image is added.", 0, 100)]
_SIGMAS = 4
_ROUNDING = 1e-13


@checked
@warns_of_collapse("lower amount")
def unsharp_mask(
    image: ArrayLike,
    *,
    sigma: Sigma = 4.0,
    amount: Gain = 1.5,
    noise: Noise = 0.0,
    limit: Limit = None,
    value_range: ValueRange = None,
    color: Color = "value",
    channel_axis: ChannelAxis = "auto",
    volume: Volume = False,
    spacing: Spacing = None,
) -> np.ndarray:
    """Sharpen by the difference from a blurred copy. Edges get halos.

    The result is f + amount·(f − blurred f). The blur ignores what is outside the image.

    Examples
    --------
    >>> unsharp_mask(np.uint8([[100, 100, 100, 120, 120, 120]]), sigma=1)
    array([[100,  98,  91, 129, 122, 120]], dtype=uint8)
    """
    from scipy.ndimage import gaussian_filter

    check_spacing(spacing, volume)
    stack = Stack.of(image, channel_axis, volume)
    curve = DetailCurve.of(stack, color, 1, noise, limit)
    sigmas = tuple(sigma * min(spacing) / size for size in spacing) if spacing else sigma

    def detail_of(s: np.ndarray, outside: np.ndarray | None, sink: DetailSink) -> np.ndarray:
        inside = np.ones(s.shape) if outside is None else (~outside).astype(np.float64)
        values = s * inside
        blurred, weights = (
            gaussian_filter(each, sigmas, mode="constant", truncate=_SIGMAS)
            for each in (values, inside)
        )
        detail = values - blurred / np.where(inside > 0, weights, math.inf)
        detail[abs(detail) <= _ROUNDING * abs(values)] = 0  # so that a flat image stays flat
        return sink.take_all(amount * detail)

    def enhance(f: np.ndarray, outside: np.ndarray | None, slab: Slab | None = None) -> np.ndarray:
        key = ("unsharp_mask", sigmas, amount)
        return curve.apply(f, outside, detail_of, key, whole_numbers=False)

    reach = math.ceil(_SIGMAS * np.ravel(sigmas)[0]) + curve.halo(volume)
    needs = Costs(reach, 0, 10 * WIDE)
    return map_planes(enhance, stack, color=color, value_range=value_range, needs=needs)
