"""What is known about an image besides its public fields, by what it describes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from fiji_enhance.image.history import History

Range = tuple[float, float]
Rescale = tuple[float, float]
"""(offset, slope): a pixel p stands for offset + slope·p."""
Meaning = Literal["original", "difference", "arbitrary"]
IDENTITY = (0.0, 1.0)


def pixel_range(real: Range, rescale: Rescale | None) -> Range:
    offset, slope = rescale or IDENTITY
    low, high = sorted((value - offset) / slope for value in real)
    return low, high


def real_range(pixels: Range, rescale: Rescale | None) -> Range:
    offset, slope = rescale or IDENTITY
    low, high = sorted(offset + slope * value for value in pixels)
    return low, high


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where and when its planes lie."""

    affine: np.ndarray | None = None
    """From (x, y, z) indices to millimetres in RAS."""
    time_step: float | None = None
    """Along T, in seconds."""
    no_volume: str = ""
    """Why the planes along Z form no volume."""


@dataclass(frozen=True)
class Intensity:
    """What its values mean."""

    meaning: Meaning = "original"
    """Whether real values are what the source said, differences of those, or on a new scale."""
    limits: Range | None = None
    """The values that the file can store, where that is less than the dtype can."""
    stated_limits: Range | None = None
    """Limits that a header only claims. They become `limits` if the pixels keep to them."""
    padding: Range | None = None
    """The values that mark pixels outside the scanned field. NaN and masks mark them too."""
    stored_zero: tuple[float, ...] | float = 0
    """The value or the colour that a stored 0 is read as, through a palette or an inverting LUT."""
    shutter: np.ndarray | None = field(default=None, compare=False)
    """The pixels of each grey plane that a viewer hides. They are outside, as padding is."""
    plane_rescales: tuple[Rescale, ...] | None = None
    """In place of the image's one rescale, where the planes differ in it, as in PET."""
    channel_windows: tuple[Range | None, ...] | None = None
    """In place of the image's one window, where the channels along C differ in it."""
    curve: Callable[[np.ndarray], np.ndarray] | None = None
    """From pixels to a brightness of 0 to 1, where the file shows them so and not in a window."""
    shown_in: tuple[Range | None, ...] | None = None
    """For each channel, the real values that a viewer shows, where that is no plain `window`: the
    span of a `curve`, a window over several rescales, or NIfTI's display range."""


@dataclass(frozen=True)
class Provenance:
    """Where it came from, and what the user should know of that. Notes and caveats are clauses."""

    paths: tuple[Path, ...] = ()
    digest: str = ""
    """Of those files, where a batch has taken it."""
    history: History = field(default_factory=History)
    is_new: bool = False
    """Whether a recipe has changed it since it was read."""
    notes: tuple[str, ...] = ()
    """What was left out or assumed in reading it."""
    caveats: tuple[str, ...] = ()
    """What its fields fail to say. That matters in 3-D, and in another format."""
    extras: tuple[str, ...] = ()
    """What else its file holds, that no other format can. Each follows "its"."""
