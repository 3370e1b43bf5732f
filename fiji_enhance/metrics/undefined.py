"""A metric that has no value for its input is NaN, and tables can ask why."""

import functools
import math
from collections.abc import Callable
from typing import ParamSpec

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
            return formula(*args, **kwargs)
        except Undefined:
            return math.nan

    return metric
