"""An image with what its file says about it. Its planes are read only when they are needed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.limits import check_pixel_count

Range = tuple[float, float]
MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "µm": 1e-3, "nm": 1e-6, "inch": 25.4}


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """What `read` returns. Higher values are brighter, and colour is RGB or RGBA.

    Public are `pixels`, `axes`, `spacing`, `unit`, `rescale`, `window`, `format` and `metadata`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    """A letter for each axis: T, Z and C, then Y and X, then S for the colours."""
    planes: Callable[[], Iterator[np.ndarray]]
    format: str = ""
    """png, jpeg, bmp, tiff, dicom or nifti."""
    spacing: tuple[float, ...] | None = None
    """The size of a pixel in `unit`: (z, y, x) if there is a Z axis, else (y, x)."""
    unit: str | None = None
    rescale: tuple[float, float] | None = None
    """(offset, slope): a pixel p stands for offset + slope·p, such as Hounsfield units."""
    window: Range | None = None
    """The pixel values that the file wants shown as black and white."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """What else the format held. Its keys are in docs/files.md."""
    paths: tuple[Path, ...] = ()
    limits: tuple[int, int] | None = None
    """The values that the file can store, where that is less than `dtype` can."""
    padding: Range | None = None
    """The values that mark pixels outside the scanned field."""
    affine: np.ndarray | None = None
    """From (x, y, z) indices to millimetres in RAS."""
    new_units: bool = False
    """The values no longer mean what they did in the file."""
    caveat: str = ""
    """Why the slices do not form an even volume."""
    rescale_varies: bool = False
    """The stored values of one slice cannot be compared with another's."""
    out_of_order: bool = False
    """The frames of one file do not follow their positions."""

    def __post_init__(self) -> None:
        check_pixel_count(math.prod(self.plane_shape[:2]))
        if 0 in self.shape:
            raise InputError(f"It has no pixels: its shape is {self.shape}.")

    def __repr__(self) -> str:
        return f"<Image {self.axes} {self.shape} {self.dtype}, spacing {self.spacing} {self.unit}>"

    @cached_property
    def pixels(self) -> np.ndarray:
        pixels = np.empty((self.plane_count, *self.plane_shape), self.dtype)
        for target, plane in zip(pixels, self.planes(), strict=True):
            target[...] = plane
        return pixels.reshape(self.shape)

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.axes.endswith("S") else None

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return self.shape[self.axes.index("Y") :]

    @property
    def plane_count(self) -> int:
        return math.prod(self.shape[: self.axes.index("Y")])

    def with_pixels(self, pixels: np.ndarray) -> "Image":
        planes = pixels.reshape(-1, *self.plane_shape)
        image = replace(self, dtype=pixels.dtype, planes=planes.__iter__)
        vars(image)["pixels"] = pixels
        return image

    def loaded(self) -> "Image":
        """This image, no longer tied to its files."""
        return self.with_pixels(self.pixels)

    @property
    def z_and_last_axis(self) -> tuple[int, int]:
        return self.axes.index("Z"), self.axes.index("Y") - 1

    def with_z_last(self, pixels: np.ndarray) -> np.ndarray:
        """An operator takes the last axis before Y for z."""
        return pixels.reshape(self.shape).swapaxes(*self.z_and_last_axis)

    def check_is_volume(self) -> None:
        if "Z" not in self.axes:
            raise InputError(f"volume needs z slices, and the image has the axes {self.axes}.")
        self.check_slices_belong_together("volume")
        slices = self.shape[self.axes.index("Z")]
        check_pixel_count(slices * math.prod(self.plane_shape[:2]), "The volume")

    def check_slices_belong_together(self, need: str) -> None:
        if self.rescale_varies:
            raise InputError(
                f"Each slice has a rescale of its own, as in PET, and {need} needs one for all."
            )
        if self.out_of_order:
            raise InputError(
                f"Its frames are not in the order of their positions, which {need} needs."
            )

    def spacing_in_mm(self) -> tuple[float, ...] | None:
        if self.spacing is None or self.unit not in MILLIMETRES:
            return None
        return tuple(size * MILLIMETRES[self.unit] for size in self.spacing)


def axes_for(shape: tuple[int, ...], colored: bool) -> str:
    """For arrays and files that do not name their axes."""
    leading = len(shape) - 2 - colored
    if leading > 3:
        raise InputError(f"An image can have 3 axes before Y and X, and this has shape {shape}.")
    return ("", "Z", "TZ", "TZC")[leading] + "YX" + "S" * colored


def valid_spacing(*sizes: float) -> tuple[float, ...] | None:
    return tuple(map(float, sizes)) if all(0 < size < math.inf for size in sizes) else None
