"""An image with what is known about it. Its planes are read only when they are needed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fiji_enhance._runtime.limits import check_pixel_count
from fiji_enhance.arrays import as_array
from fiji_enhance.arrays.axes import ChannelAxis, DescribedArray, Layout
from fiji_enhance.errors import InputError
from fiji_enhance.image.facts import (
    Geometry,
    Intensity,
    Meaning,
    Provenance,
    Range,
    Rescale,
    pixel_range,
)
from fiji_enhance.image.geometry import MILLIMETRES


@dataclass(frozen=True, eq=False, repr=False)
class Image(DescribedArray):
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
    geometry: Geometry = field(default_factory=Geometry)
    intensity: Intensity = field(default_factory=Intensity)
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        check_pixel_count(math.prod(self.plane_shape[:2]))
        if 0 in self.shape:
            raise InputError(f"It has no pixels: its shape is {self.shape}.")

    def __repr__(self) -> str:
        return f"<Image {self.axes} {self.shape} {self.dtype}, spacing {self.spacing} {self.unit}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.pixels, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        """For Jupyter."""
        from fiji_enhance.image.display import thumbnail_png  # it needs this module

        return thumbnail_png(self)

    def _as_selection(self) -> "Image":
        """Read this image as a mask, for a function that takes it as one."""
        from fiji_enhance.image.masks import as_selection  # it needs this module

        return as_selection(self)

    def _facts_beyond_pixels(self, with_spacing: bool) -> list[str]:
        facts = {
            "units": self.rescale or self.intensity.plane_rescales,
            "padding": self.intensity.padding,
            "shutter": self.intensity.shutter is not None,
            "voxel size": with_spacing and self.spacing,
        }
        return [name for name, fact in facts.items() if fact]

    @classmethod
    def _from_array(
        cls, pixels: ArrayLike, channel_axis: ChannelAxis = "auto", name: str = "image"
    ) -> "Image":
        """An array as the methods see it: its last axis before y is z."""
        array = as_array(pixels, name)
        batch, axes = Layout.by_shape(array.shape, channel_axis).as_batch(array)
        return cls._holding(batch[0], axes)

    @classmethod
    def _holding(cls, pixels: np.ndarray, axes: str, **fields: Any) -> "Image":
        """For pixels that are in memory already."""
        return cls(pixels.shape, pixels.dtype, axes, lambda: iter(()), **fields)._with_pixels(
            pixels
        )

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

    @property
    def channel_count(self) -> int:
        """Along C. Red, green and blue are no channels here."""
        return self.shape[self.axes.index("C")] if "C" in self.axes else 1

    @property
    def windows(self) -> list[Range | None]:
        """For each channel."""
        return list(self.intensity.channel_windows or [self.window] * self.channel_count)

    @property
    def shown_windows(self) -> list[Range | None]:
        """As `windows`, but also where the file only implies one."""
        implied = self.intensity.shown_in
        if implied is None or self.intensity.plane_rescales is not None:
            return self.windows
        return [real and pixel_range(real, self.rescale) for real in implied]

    def _channel_of(self, plane: int) -> int:
        if "C" not in self.axes:
            return 0
        planes_in_a_row = math.prod(self.shape[self.axes.index("C") + 1 : self.axes.index("Y")])
        return plane // planes_in_a_row % self.channel_count

    def _with_windows(self, windows: Sequence[Range | None]) -> "Image":
        """One for each channel, or one for all."""
        differing = tuple(windows) if len(set(windows)) > 1 else None
        image = replace(self, window=windows[0])
        return image._with_intensity(channel_windows=differing, shown_in=None, curve=None)

    def _with_pixels(self, pixels: np.ndarray) -> "Image":
        planes = pixels.reshape(-1, *self.plane_shape)
        image = replace(self, dtype=pixels.dtype, planes=planes.__iter__)
        vars(image)["pixels"] = pixels
        return image

    def _loaded(self) -> "Image":
        """This image, no longer tied to its files."""
        return self._with_pixels(self.pixels)

    def _with_geometry(self, **changes: Any) -> "Image":
        return replace(self, geometry=replace(self.geometry, **changes))

    def _with_intensity(self, **changes: Any) -> "Image":
        return replace(self, intensity=replace(self.intensity, **changes))

    def _with_provenance(self, **changes: Any) -> "Image":
        return replace(self, provenance=replace(self.provenance, **changes))

    def with_note(self, clause: str) -> "Image":
        """Add a note on what was left out or assumed in reading the image."""
        return self._with_provenance(notes=(*self.provenance.notes, clause))

    def _as_differences(self) -> "Image":
        """After a top-hat: steps keep their size, but there is no offset and no window."""

        def without_offset(rescale: Rescale) -> Rescale:
            return 0.0, abs(rescale[1])

        rescale = self.rescale and without_offset(self.rescale)
        rescales = self.intensity.plane_rescales
        meaning: Meaning = "arbitrary" if self.intensity.meaning == "arbitrary" else "difference"
        image = replace(self, rescale=None if rescale == (0, 1) else rescale)._with_windows([None])
        return image._with_intensity(
            meaning=meaning,
            plane_rescales=rescales and tuple(map(without_offset, rescales)),
        )

    def _without_units(self) -> "Image":
        """After a step that gave a new scale."""
        image = replace(self, rescale=None)._with_windows([None])
        return image._with_intensity(meaning="arbitrary", plane_rescales=None)

    def _as_8_bits(self, planes: Callable[[], Iterator[np.ndarray]]) -> "Image":
        """With these planes of 256 greys in place of its own."""
        image = replace(self._without_units(), dtype=np.dtype(np.uint8), planes=planes)
        image = image._with_windows([(0, 255)])
        return image._with_intensity(padding=None, shutter=None, limits=None, stated_limits=None)

    def _volume_axis(self, or_time: bool = False) -> int:
        """The axis along which planes belong together: Z or, if allowed and there is none, T."""
        sizes = dict(zip(self.axes, self.shape, strict=True))
        has_time = sizes.get("T", 1) > 1
        if sizes.get("Z", 1) > 1:
            axis = "Z"
        elif has_time and or_time:
            axis = "T"
        else:
            found = "only time points" if has_time else "one"
            problem = (
                f"volume needs several z slices, and this image has {found}. Run it without volume."
            )
            if self.plane_count > 1:
                problem += " If its planes are slices, say so in Fiji's Image > Properties."
            raise InputError(problem)
        if self.geometry.no_volume:
            raise InputError(
                f"volume needs planes that form one, but {self.geometry.no_volume}. "
                "To take them for a stack anyway, convert it to TIFF first."
            )
        return self.axes.index(axis)

    def _with_z_last(self) -> np.ndarray:
        """The pixels as an operator takes a volume."""
        return self.pixels.swapaxes(self._volume_axis(), self.axes.index("Y") - 1)

    def _planes_in_order(self, axes: str) -> Iterator[np.ndarray]:
        """With the leading axes sorted as in `axes`. Only another order needs them all at once."""
        order = [self.axes.index(axis) for axis in f"{axes}YXS" if axis in self.axes]
        if order == sorted(order):
            return self.planes()
        return iter(self.pixels.transpose(order).reshape(-1, *self.plane_shape))

    def _in_order_of(self, other: "Image") -> "Image":
        """If it has the same axes before Y as `other`, in the same order."""
        own, wanted = (each.axes[: each.axes.index("Y")] for each in (self, other))
        if own == wanted or sorted(own) != sorted(wanted):
            return self
        shape = (*(self.shape[own.index(axis)] for axis in wanted), *self.plane_shape)
        axes = wanted + self.axes[len(own) :]
        return replace(self, shape=shape, axes=axes, planes=lambda: self._planes_in_order(wanted))

    def _spacing_in_mm(self) -> tuple[float, ...] | None:
        if self.spacing is None or self.unit not in MILLIMETRES:
            return None
        return tuple(size * MILLIMETRES[self.unit] for size in self.spacing)
