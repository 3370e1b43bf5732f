"""What is compared on an image: each operator over radii, shapes and connectivities."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from fiji_enhance.catalog import OPERATORS, Operator

_SHAPES = ("disk", "square", "diamond")
_CURVE = {"weight": 1.5, "noise": 2, "limit": 40}


@dataclass(frozen=True)
class Sample:
    name: str
    pixels: np.ndarray
    volume: bool = False
    spacing: tuple[float, ...] | None = None
    channel_axis: int | Literal["auto"] | None = "auto"
    thorough: bool = False
    """Whether to try every combination, which only small images have time for."""
    is_point: bool = False
    """One bright pixel, whose dilations are the elements themselves."""


@dataclass(frozen=True)
class Case:
    operator: Operator
    options: dict[str, Any]

    def __str__(self) -> str:
        return " ".join([self.operator.name, *(f"{k}={v}" for k, v in self.options.items())])

    def run(self, sample: Sample, backend: str) -> np.ndarray:
        arguments = {**self.options, "channel_axis": sample.channel_axis, "backend": backend}
        if sample.volume:
            arguments["volume"] = True
        if sample.volume and "spacing" in self.operator.options:
            arguments["spacing"] = sample.spacing
        images = [sample.pixels]
        if any(parameter.required for parameter in self.operator.parameters.values()):
            # Reversed, it is a guide or a mask that lies partly above and partly below.
            images.append(sample.pixels[::-1, ::-1])
        return self.operator.function(*images, **arguments)


def cases_for(sample: Sample) -> Iterator[Case]:
    even = len(set(sample.spacing or [1])) == 1 or not sample.volume
    shapes = _SHAPES if even else _SHAPES[:2]  # MorphoLibJ has no uneven octahedron
    for operator in OPERATORS:
        if "backend" not in operator.options:
            continue
        if sample.volume and operator.counts_pixels:  # its morphology stays 2-D
            continue
        if not sample.is_point:
            settings = _settings(operator, shapes, sample.thorough, sample.volume)
            cases = [Case(operator, options) for options in settings]
            yield from cases
            if "noise" in operator.options:
                yield Case(operator, cases[0].options | _CURVE)
        elif operator.name == "dilation":
            radii = range(1, sample.pixels.shape[-1] // 2)
            for shape, radius in product(shapes, radii):
                yield Case(operator, {"radius": radius, "shape": shape})


def _settings(
    operator: Operator, shapes: tuple[str, ...], thorough: bool, volume: bool
) -> Iterator[dict[str, Any]]:
    choices: dict[str, tuple[Any, ...]] = {"shape": shapes}
    if "scales" in operator.options:
        choices["residues"] = ("max", "last", "recursive")
        choices["scales"] = (2 if volume else operator.options["scales"].default,)
        if volume:
            choices["outer_radius"] = (2,)
    else:
        choices["radius"] = (2, 1, 3) if volume else (4, 1, 7)
    choices["connectivity"] = (26, 6) if volume else (8, 4)
    choices = {name: values for name, values in choices.items() if name in operator.options}
    if thorough:
        combinations = list(product(*choices.values()))
    else:  # each value at least once
        turns = range(max(map(len, choices.values()), default=1))
        combinations = [tuple(v[turn % len(v)] for v in choices.values()) for turn in turns]
    return (dict(zip(choices, values, strict=True)) for values in combinations)
