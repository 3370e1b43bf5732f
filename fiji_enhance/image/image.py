"""An image with what is known about it. Its planes are read only when they are needed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.arrays import as_array
from fiji_enhance.arrays.stack import ChannelAxis, sample_axis
from fiji_enhance.errors import InputError
from fiji_enhance.image.geometry import MILLIMETRES
from fiji_enhance.limits import check_pixel_count

Range = tuple[float, float]
Rescale = tuple[float, float]
"""(offset, slope): a pixel p stands for offset + slope·p."""
Meaning = Literal["original", "difference", "arbitrary"]


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """What `read` and `enhance` return. Higher values are brighter, and colour is RGB or RGBA.

    Public are `pixels`, `axes`, `spacing`, `unit`, `rescale`, `window`, `format` and `metadata`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    """A letter for each axis: T, Z and C, then Y and X, then S for the colours."""
    planes: Callable[[], Iterator[np.ndarray]]
    format: str = ""
    spacing: tuple[float, ...] | None = None
    """The size of a pixel in `unit`: (z, y, x) if there is a Z axis, else (y, x)."""
    unit: str | None = None
    rescale: Rescale | None = None
    """From pixels to real values, such as Hounsfield units."""
    window: Range | None = None
    """The pixel values to show as black and white."""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """What else the format held. Its keys are in docs/python.md."""
    paths: tuple[Path, ...] = ()
    limits: Range | None = None
    """The values that the file can store, where that is less than `dtype` can."""
    padding: Range | None = None
    """The values that mark pixels outside the scanned field. NaN and masks mark them too."""
    affine: np.ndarray | None = None
    """From (x, y, z) indices to millimetres in RAS."""
    plane_rescales: tuple[Rescale, ...] | None = None
    """In place of `rescale`, where the planes differ in it, as in PET."""
    meaning: Meaning = "original"
    """Whether real values are what the source said, differences of those, or on a new scale."""
    history: str = ""
    """What was done to it."""
    curve: Callable[[np.ndarray], np.ndarray] | None = None
    """From pixels to a brightness of 0 to 1, where the file shows them so and not in a window."""
    time_step: float | None = None
    """Along T, in seconds."""
    notes: tuple[str, ...] = ()
    """What was left out or assumed in reading it. Each is a clause for the user."""
    caveats: tuple[str, ...] = ()
    """What these fields fail to say. It matters in 3-D, and in another format."""
    no_volume: str = ""
    """Why the planes along Z form no volume."""

    def __post_init__(self) -> None:
        check_pixel_count(math.prod(self.plane_shape[:2]))
        if 0 in self.shape:
            raise InputError(f"It has no pixels: its shape is {self.shape}.")

    def __repr__(self) -> str:
        return f"<Image {self.axes} {self.shape} {self.dtype}, spacing {self.spacing} {self.unit}>"

    @classmethod
    def of(
        cls, pixels: ArrayLike, channel_axis: ChannelAxis = "auto", name: str = "image"
    ) -> "Image":
        """An array as the methods see it: its last axis before y is z."""
        array = as_array(pixels, name)
        colored = False
        if (axis := sample_axis(array.shape, channel_axis)) is not None:
            array, colored = np.moveaxis(array, axis, -1), array.shape[axis] > 1
            array = array if colored else array[..., 0]
        leading = array.ndim - 2 - colored
        if leading > 2:
            array = array.reshape(-1, *array.shape[leading - 1 :])
        axes = ("", "Z", "TZ")[min(leading, 2)] + "YX" + "S" * colored
        return cls(array.shape, array.dtype, axes, lambda: iter(())).with_pixels(array)

    @cached_property
    def pixels(self) -> np.ndarray:
        pixels = np.empty((self.plane_count, *self.plane_shape), self.dtype)
        for index, plane in zip(range(len(pixels)), self.planes(), strict=True):
            if isinstance(plane, np.ma.MaskedArray):
                pixels = np.ma.asarray(pixels)
                pixels.data[index] = plane.data
            pixels[index] = plane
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

    def with_values(self, meaning: Meaning, **changes: Any) -> "Image":
        """After a step that gave differences, or a new scale. A window no longer applies."""

        def of_differences(rescale: Rescale) -> Rescale:
            return 0.0, abs(rescale[1])

        one, each = None, None
        if meaning == "difference":
            one = self.rescale and of_differences(self.rescale)
            each = self.plane_rescales and tuple(map(of_differences, self.plane_rescales))
            meaning = "arbitrary" if self.meaning == "arbitrary" else meaning
        one = None if one == (0, 1) else one
        changed = replace(self, meaning=meaning, rescale=one, plane_rescales=each, window=None)
        return replace(changed, curve=None, **changes)

    def volume_axis(self, or_time: bool = False) -> int:
        """The axis along which planes belong together: Z or, if allowed and there is none, T."""
        sizes = dict(zip(self.axes, self.shape, strict=True))
        axis = next((axis for axis in "ZT"[: 1 + or_time] if sizes.get(axis, 1) > 1), None)
        if axis is None:
            found = "only time points" if sizes.get("T", 1) > 1 else "one"
            raise InputError(
                f"volume needs several z slices, and this image has {found}. Run it without volume."
                + " If its planes are slices, say so in Fiji's Image > Properties."
                * (self.plane_count > 1)
            )
        if self.no_volume:
            raise InputError(
                f"volume needs planes that form one, but {self.no_volume}. "
                "To take them for a stack anyway, convert it to TIFF first."
            )
        return self.axes.index(axis)

    def with_z_last(self) -> np.ndarray:
        """The pixels as an operator takes a volume."""
        return self.pixels.swapaxes(self.volume_axis(), self.axes.index("Y") - 1)

    def planes_in_order(self, axes: str) -> Iterator[np.ndarray]:
        """With the leading axes sorted as in `axes`. Only another order needs them all at once."""
        order = [self.axes.index(axis) for axis in f"{axes}YXS" if axis in self.axes]
        if order == sorted(order):
            return self.planes()
        return iter(self.pixels.transpose(order).reshape(-1, *self.plane_shape))

    def spacing_in_mm(self) -> tuple[float, ...] | None:
        if self.spacing is None or self.unit not in MILLIMETRES:
            return None
        return tuple(size * MILLIMETRES[self.unit] for size in self.spacing)
