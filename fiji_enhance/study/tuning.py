"""Search a method's parameters for the best value of one metric, under a floor on PSNR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import Stack, map_planes
from fiji_enhance.catalog import Operator
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range, values
from fiji_enhance.metrics.registry import METRICS, metric_name
from fiji_enhance.notes import collected_notes, note
from fiji_enhance.parameters import macro_options
from fiji_enhance.parameters.kinds import Real
from fiji_enhance.plane_cache import Store, cached_in
from fiji_enhance.recipe import Recipe
from fiji_enhance.study.scale import Scale
from fiji_enhance.study.scoring import brightness, mean_of, score_planes


class _Search(NamedTuple):
    grid: dict[str, Sequence[float]]
    metric: str = "sd"
    min_psnr: float = 15


_WEIGHTS = (0.1, 0.25, 0.5, 0.75, 1.0)
_FRACTIONS = (
    0.0005,
    0.001,
    0.002,
    0.005,
    0.01,
    0.02,
    0.035,
    0.05,
    0.075,
    0.11,
    0.15,
    0.2,
    0.3,
    0.5,
)
# The floors of the multiscale methods lie just under the PSNR that their papers report.
_SEARCHES = {
    "gr_mmce": _Search({"scales": range(1, 21)}, "sd", 29),
    "mgrth": _Search({"scales": range(1, 9), "weight": _WEIGHTS}, "entropy", 28),
    "mmalcer": _Search({"scales": range(1, 13), "weight": _WEIGHTS}, "entropy", 28),
    "mmce": _Search({"scales": range(1, 21)}, "sd", 24),
    "dual_top_hat": _Search({"scales": range(1, 11), "outer_radius": (2, 4, 7, 10, 15)}, "sd", 16),
    "top_hat_contrast": _Search({"radius": range(1, 21)}, "sd", 24),
    "plhe": _Search({"ratio": _FRACTIONS}, "ehi", 15),
    "qhelc": _Search({"gamma": _FRACTIONS}),
    "clahe": _Search({"tiles": (2, 4, 8, 16), "clip": _FRACTIONS[1:8]}, "entropy"),
    "stretch": _Search({"saturate": (0, 0.1, 0.35, 1, 2, 5, 10)}),
    "optimal_gamma": _Search({"weight": _WEIGHTS}),
}
# The most that a method's paper found free of artefacts.
_CLEAN_UP_TO = {"mgrth": {"scales": 4, "weight": 0.25}, "plhe": {"ratio": 0.11}}
_UNNOTICED_PSNR = 45
_FLOOR = Real("", 0, 200)


@dataclass(frozen=True)
class Tuned:
    """Public are `parameters`, `metric`, `value`, `psnr`, `call`, `macro` and `notes`."""

    parameters: dict[str, Any]
    metric: str
    value: float
    psnr: float
    operator: Operator
    fixed: dict[str, Any]
    pixel_range: Range | None
    """A `value_range` among `fixed`, in the pixel values that functions take."""
    notes: tuple[str, ...]

    @property
    def call(self) -> str:
        options = self._options
        if self.pixel_range:
            options["value_range"] = self.pixel_range
        arguments = (f"{name}={value!r}" for name, value in options.items())
        return f"fe.{self.operator.name}({', '.join(['image', *arguments])})"

    @property
    def macro(self) -> str:
        return macro_options.macro_line(
            self.operator.label, macro_options.format_options(self.texts)
        )

    @property
    def texts(self) -> dict[str, str | None]:
        """The options as they are typed, with None for a flag."""
        known = self.operator.options
        return {
            k: None if v is True else known[k].format(v)
            for k, v in self._options.items()
            if v is not False
        }

    @property
    def summary(self) -> str:
        found = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"{found}: {METRICS[self.metric].label} {self.value:.4g}, PSNR {self.psnr:.1f} dB"

    @property
    def _options(self) -> dict[str, Any]:
        return self.parameters | {k: v for k, v in self.fixed.items() if k in self.operator.options}


def searched_parameters(method: str) -> list[str]:
    return list(_SEARCHES[method].grid)


def tune(
    image: ArrayLike | Image,
    method: str,
    *,
    metric: str | None = None,
    min_psnr: float | None = None,
    **fixed: Any,
) -> Tuned:
    """Try a grid of parameters. Of those that keep `min_psnr`, the best for `metric` win.

    Both have a default for each method. Other keywords are passed to the method, and are not
    searched. Ties go to the smaller parameters. If nothing keeps the default floor, the gentlest
    parameters are returned; a floor that you give is an error then.
    Metrics are taken as in `compare`.

    Examples
    --------
    >>> from skimage import data
    >>> tune(data.coins(), "gr-mmce", min_psnr=30).call
    'fe.gr_mmce(image, scales=1)'
    """
    found = search(*Recipe.for_call(method, image, fixed), metric, min_psnr)
    note(found.notes)
    return found


def search(
    recipe: Recipe, image: Image, metric: str | None = None, min_psnr: float | None = None
) -> Tuned:
    operator, fixed = recipe.operator, dict(recipe.options)
    if operator.name not in _SEARCHES:
        names = ", ".join(name.replace("_", "-") for name in _SEARCHES)
        raise InputError(f"{operator.command_name} has nothing to tune. These have: {names}.")
    usual = _SEARCHES[operator.name]
    wanted = metric_name(usual.metric if metric is None else metric)
    floor = _FLOOR.check("min_psnr", usual.min_psnr if min_psnr is None else min_psnr)
    grid = {name: tried for name, tried in usual.grid.items() if name not in fixed}
    if not grid:
        raise InputError(f"Nothing is left to tune: leave out {' or '.join(usual.grid)}.")
    image, typed = values.on_one_scale(image).loaded(), fixed.get("value_range")
    pixel_range = typed and recipe.pixel_range(typed, image)
    scale = Scale.of(image, None if image.dtype == np.uint8 else pixel_range)
    start = original = scale.put(image)
    if fixed.get("color") == "gray":  # or the loss of colour would count as distortion
        gray = map_planes(lambda f, _: f, Stack.of(start.pixels, start.channel_axis), color="gray")
        original = start.with_pixels(gray)
    before = brightness(original)
    if np.ma.getmask(before).all():
        raise InputError("This image cannot be tuned: every pixel is outside it.")

    def attempt(point: tuple[float, ...]) -> tuple[Tuned, str]:
        parameters = dict(zip(grid, point, strict=True))
        with collected_notes() as notes:
            result = replace(recipe, options=fixed | parameters).apply(start, (0, scale.top))
            planes = score_planes(before, brightness(result), {wanted, "psnr"}, scale.top)
        scores, why = mean_of(list(planes.values()))
        notes += _cautions(operator.name, parameters, scores["psnr"])
        found = Tuned(
            parameters,
            wanted,
            scores[wanted],
            scores["psnr"],
            operator,
            fixed,
            pixel_range,
            tuple(notes),
        )
        return found, why

    with cached_in(Store()):  # in turn, so that each finds what the last has kept
        attempts = [attempt(point) for point in product(*grid.values())]
    defined = [tried for tried, _ in attempts if not np.isnan([tried.value, tried.psnr]).any()]
    if not defined:
        raise InputError(f"This image cannot be tuned for {wanted}. {attempts[0][1]}.")
    allowed = [tried for tried in defined if tried.psnr >= floor]
    if not allowed and min_psnr is None:
        return max(defined, key=lambda tried: tried.psnr)
    if not allowed:
        raise InputError(
            f"No parameters keep the PSNR at {floor:g} dB: the most is "
            f"{max(tried.psnr for tried in defined):.1f} dB. Lower min_psnr."
        )
    return (max if METRICS[wanted].higher_is_better else min)(
        allowed, key=lambda tried: tried.value
    )


def _cautions(method: str, parameters: dict[str, float], psnr: float) -> list[str]:
    cautions = [
        f"{name}={parameters[name]:g} lies beyond the {most:g} that its paper "
        "found free of artefacts"
        for name, most in _CLEAN_UP_TO.get(method, {}).items()
        if parameters.get(name, 0) > most
    ]
    if psnr > _UNNOTICED_PSNR:
        cautions.append(
            "this changes next to nothing: try a stronger method, or a narrower value_range"
        )
    return cautions
