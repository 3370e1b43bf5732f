"""A metric that has no value for its input is NaN, and tables can ask why."""

import functools
import math
from collections.abc import Callable
from typing import ParamSpec

from fiji_enhance.arrays import overflow_refused

P = ParamSpec("P")


class Undefined(Exception):
    """The message is the reason."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Undefined(reason)


def nan_if_undefined(formula: Callable[P, float]) -> Callable[P, float]:
    @functools.wraps(formula)
    def metric(*args: P.args, **kwargs: P.kwargs) -> float:
        try:
            with overflow_refused():
                return formula(*args, **kwargs)
        except Undefined:
            return math.nan

    metric.__module__ = "fiji_enhance.metrics"  # where pickle finds it
    return metric
