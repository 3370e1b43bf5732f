"""One row of the catalog."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.parameters import Parameter, parameters_of
from fiji_enhance.parameters.kinds import Axis, Pixels, Selection

Family = Literal["multiscale", "histogram", "guided", "morphology", "window"]
Result = Literal["same", "difference", "new", "8 bits"]


@dataclass(frozen=True)
class Operator:
    function: Callable[..., np.ndarray]
    label: str
    """The Fiji command, as in ``run("GR-MMCE...")``. Never changed once released."""
    family: Family
    """Where the menu and the reference list it. It decides nothing else."""
    citation: str
    result: Result = "same"
    """Whether its values are in the input's units, differences of those, on a new scale within
    the input's range, or from 0 to 255."""
    span: Literal["extremes", "window"] | None = None
    """What its range is if none is given: all that the input holds, or what is displayed."""

    @property
    def gives_8_bits(self) -> bool:
        return self.result == "8 bits"

    @property
    def counts_pixels(self) -> bool:
        """Whether it maps by the statistics of the pixels that a selection or a mask chooses."""
        return any(isinstance(each.kind, Selection) for each in self.parameters.values())

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def command_name(self) -> str:
        return self.name.replace("_", "-")

    @property
    def title(self) -> str:
        return self.label.removesuffix("...")

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter after the first image, in the signature's order."""
        return parameters_of(self.function)

    @cached_property
    def options(self) -> dict[str, Parameter]:
        """The parameters that a user types: all but second images and the colour axis."""
        return {
            name: parameter
            for name, parameter in self.parameters.items()
            if not isinstance(parameter.kind, Pixels | Axis)
        }

    def option(self, name: str) -> Parameter:
        if name not in self.options:
            raise InputError(
                f"{self.command_name} has no option {name!r}. "
                f"Its options are {', '.join(self.options)}."
            )
        return self.options[name]

    def parse_options(self, texts: Mapping[str, str]) -> dict[str, Any]:
        return {name: self.option(name).parse(text) for name, text in texts.items()}
