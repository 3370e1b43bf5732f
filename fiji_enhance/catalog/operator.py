"""One row of the catalog."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.parameters import Parameter, parameters_of
from fiji_enhance.parameters.kinds import Axis, Pixels

Family = Literal["multiscale", "histogram", "guided", "morphology"]


@dataclass(frozen=True)
class Operator:
    function: Callable[..., np.ndarray]
    label: str
    """The Fiji command, as in ``run("GR-MMCE...")``. Never changed once released."""
    family: Family
    citation: str
    keeps_units: bool = True
    """Whether values still mean what they did, such as Hounsfield units."""

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def command_name(self) -> str:
        return self.name.replace("_", "-")

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def counts_pixels(self) -> bool:
        """Whether it takes a `mask` of the pixels to count, and a `value_range` to count them in.

        Who feeds it one plane at a time passes the whole input's range, so that slices agree.
        """
        return self.family in ("histogram", "guided")

    def pixel_range(
        self, typed: tuple[float, float], rescale: tuple[float, float] | None
    ) -> tuple[float, float]:
        """A range in an image's real units, such as Hounsfield's, as one of pixel values."""
        offset, slope = rescale or (0.0, 1.0)
        if self.family == "morphology" and not self.keeps_units:  # a top-hat is a difference
            offset, slope = 0.0, abs(slope)
        low, high = sorted((value - offset) / slope for value in typed)
        return low, high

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

    def parse_options(self, texts: Mapping[str, str]) -> dict[str, Any]:
        for name in texts:
            if name not in self.options:
                raise InputError(
                    f"{self.command_name} has no option {name!r}. "
                    f"Its options are {', '.join(self.options)}."
                )
        return {name: self.options[name].parse(text) for name, text in texts.items()}
