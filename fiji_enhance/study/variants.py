"""Methods with options, written as ``mgrth,gr-mmce:scales=4:radius=2``, and sweeps over them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from fiji_enhance.catalog import Operator, find
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.kinds import Integer, Real

_MOST_SWEEP_POINTS = 1000
Sweep = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Variant:
    method: str
    options: dict[str, Any]

    @property
    def operator(self) -> Operator:
        return find(self.method)

    @property
    def label(self) -> str:
        known = self.operator.options
        options = (f"{name}={known[name].format(value)}" for name, value in self.options.items())
        return ":".join([self.operator.command_name, *options])

    def without(self, name: str) -> "Variant":
        return Variant(self.method, {k: v for k, v in self.options.items() if k != name})


def parse_variant(text: str, with_mask: bool = False) -> Variant:
    name, *settings = (part.strip() for part in text.split(":"))
    operator = find(name)
    if not with_mask and "mask" in operator.parameters and operator.parameters["mask"].required:
        raise InputError(
            f"{operator.command_name} needs a mask image, so it cannot be compared or tuned."
        )
    texts = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        texts[key.strip().replace("-", "_")] = value if equals else "true"
    return Variant(operator.name, operator.parse_options(texts))


def parse_variants(methods: str | Iterable[str]) -> list[Variant]:
    # A comma before a number belongs to a value, as in value_range=0,4095.
    texts = re.split(r",(?!\s*[-+.\d])", methods) if isinstance(methods, str) else methods
    variants = [parse_variant(text) for text in texts if text.strip()]
    labels = [variant.label for variant in variants]
    if not labels:
        raise InputError("methods is empty. Name at least one, as in mgrth,gr-mmce:scales=4,he.")
    if repeated := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"methods names {repeated} twice.")
    return variants


def parse_sweep(texts: Iterable[str]) -> Sweep:
    """From ``scales=2:20``, ``weight=0.1:0.5:0.1`` or ``weight=0.25,0.5``."""
    sweep: dict[str, list[float]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        try:
            numbers = [float(number) for number in re.split(":" if ":" in values else ",", values)]
            if ":" in values:
                first, last, step = numbers if len(numbers) > 2 else [*numbers, 1]
                count = min(math.floor((last - first) / step + 1e-9) + 1, _MOST_SWEEP_POINTS + 1)
                numbers = [round(first + index * step, 12) for index in range(count)]
        except (ValueError, ArithmeticError):
            numbers = []
        if not numbers or name in sweep:
            raise InputError(
                "sweep must be NAME=FIRST:LAST, NAME=FIRST:LAST:STEP or NAME=A,B,C, "
                f"once for each name, not {text!r}."
            )
        sweep[name] = numbers
    return sweep


def swept(variants: Sequence[Variant], sweep: Sweep) -> list[Variant]:
    """Every combination, for each method that has the first swept parameter."""
    if not sweep:
        return []
    takers = [variant for variant in variants if next(iter(sweep)) in variant.operator.options]
    for name, values in sweep.items():
        kinds = [v.operator.options[name].kind for v in takers if name in v.operator.options]
        if not len(values) or not any(isinstance(kind, Integer | Real) for kind in kinds):
            raise InputError(
                f"sweep of {name} needs values, and a method with a number of that name"
                + ("." if name == next(iter(sweep)) else f" and with {next(iter(sweep))}.")
            )
    if math.prod(map(len, sweep.values())) > _MOST_SWEEP_POINTS:
        raise InputError(f"The sweep has more than {_MOST_SWEEP_POINTS} points. Use larger steps.")
    points = {}
    for variant in takers:
        known = variant.operator.options
        own = {
            name: map(known[name].check, values) for name, values in sweep.items() if name in known
        }
        for values in product(*own.values()):
            point = Variant(variant.method, variant.options | dict(zip(own, values, strict=True)))
            points[point.label] = point
    return list(points.values())
