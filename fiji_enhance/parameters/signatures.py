"""Parameters are declared once, in a function's signature: ``Annotated[int, Integer(...)]``."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from fiji_enhance.parameters.kinds import Axis, Kind

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    def check(self, value: Any) -> Any:
        if value is None and (self.default is None or isinstance(self.kind, Axis)):
            return None
        return self.kind.check(self.name, value)

    def parse(self, text: str) -> Any:
        """Where the default is None, an empty text and "auto" stand for it."""
        if self.default is None and text.strip().lower() in ("", "auto"):
            return None
        return self.kind.parse(self.name, text)

    def format(self, value: Any) -> str:
        return "auto" if value is None else self.kind.format(value)


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    return {
        name: Parameter(name, kind, declared.default)
        for name, declared in inspect.signature(function).parameters.items()
        for kind in getattr(declared.annotation, "__metadata__", ())
        if isinstance(kind, Kind)
    }


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check and normalise each argument that is annotated with a `Kind`."""
    signature = inspect.signature(function)
    parameters = parameters_of(function)

    @functools.wraps(function)
    def check_then_call(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(
                f"{function.__name__}(): {error}. It takes {', '.join(signature.parameters)}."
            ) from None
        for name in bound.arguments.keys() & parameters.keys():
            bound.arguments[name] = parameters[name].check(bound.arguments[name])
        return function(*bound.args, **bound.kwargs)

    return check_then_call
