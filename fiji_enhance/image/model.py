"""An image with what is known about it. Its planes are read only when they are needed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fiji_enhance._runtime.cached import cached_property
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
    """An array of pixels with its axes, calibration and metadata, as `read` and `enhance` give it.

    Higher values are brighter, and colour is RGB or RGBA. ``numpy.asarray(image)`` gives the
    pixels. Only the attributes below are public.

    Attributes
    ----------
    pixels : ndarray
        The pixel values, to which `rescale` has not been applied.
    axes : str
        A letter for each axis of `pixels`: any of T (time), Z (slices) and C (channels), then Y
        and X, and then S for the samples of a colour.
    spacing : tuple of float or None
        The size of a pixel in `unit`: (z, y, x) if there is a Z axis, and else (y, x).
    unit : str or None
        The unit of `spacing`, such as "mm" or "µm".
    rescale : (float, float) or None
        The offset and the slope that turn a pixel p into a real value, such as Hounsfield units:
        offset + slope·p. None if there is no rescale, or if each slice has its own.
    window : (float, float) or None
        The pixel values to show as black and as white.
    format : str
        The format that it was read from, such as "dicom" or "nifti-gz".
    metadata : mapping
        What else the file held, under the keys "dicom" (the first slice's dataset), "nifti" (the
        header), "nrrd", "imagej", "ome_xml" and "icc_profile", as far as it has them.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    planes: Callable[[], Iterator[np.ndarray]]
    """A function that yields the planes in the order of the axes, from the start at each call."""
    format: str = ""
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    rescale: Rescale | None = None
    window: Range | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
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
        """Return the thumbnail that Jupyter shows."""
        from fiji_enhance.image.display import thumbnail_png  # late, as it imports this module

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
        """Wrap a plain array as an image, reading its axes as the operators do.

        Apart from the colours, the last three axes are z, y and x. Any before those count as time.
        """
        array = as_array(pixels, name)
        batch, axes = Layout.by_shape(array.shape, channel_axis).as_batch(array)
        return cls._from_pixels(batch[0], axes)

    @classmethod
    def _from_pixels(cls, pixels: np.ndarray, axes: str, **fields: Any) -> "Image":
        """Wrap pixels that are in memory already, without copying them."""
        return cls(pixels.shape, pixels.dtype, axes, lambda: iter(()), **fields)._with_pixels(
            pixels
        )

    @cached_property
    def pixels(self) -> np.ndarray:
        """The whole array, which is assembled from the planes on first use."""
        pixels = np.empty((self.plane_count, *self.plane_shape), self.dtype)
        for index, plane in zip(range(len(pixels)), self.planes(), strict=True):
            if isinstance(plane, np.ma.MaskedArray):
                pixels = np.ma.asarray(pixels)
                pixels.data[index] = plane.data
            pixels[index] = plane
        return pixels.reshape(self.shape)

    @property
    def channel_axis(self) -> int | None:
        """The axis of the colours as operators take it: -1, or None for a grey image."""
        return -1 if self.axes.endswith("S") else None

    @property
    def plane_shape(self) -> tuple[int, ...]:
        """The height and width, followed by the number of colour samples if there are any."""
        return self.shape[self.axes.index("Y") :]

    @property
    def plane_count(self) -> int:
        return math.prod(self.shape[: self.axes.index("Y")])

    @property
    def channel_count(self) -> int:
        """The size of the axis C, or 1. Red, green and blue do not count as channels."""
        return self.shape[self.axes.index("C")] if "C" in self.axes else 1

    @property
    def windows(self) -> list[Range | None]:
        """The window of each channel, in pixel values."""
        return list(self.intensity.channel_windows or [self.window] * self.channel_count)

    @property
    def shown_windows(self) -> list[Range | None]:
        """The `windows`, or those that the file only implies, as by a display curve."""
        implied = self.intensity.implied_windows
        if implied is None or self.intensity.plane_rescales is not None:
            return self.windows
        return [real and pixel_range(real, self.rescale) for real in implied]

    def _channel_of(self, plane: int) -> int:
        """Return the index along C of the plane with this number."""
        if "C" not in self.axes:
            return 0
        planes_in_a_row = math.prod(self.shape[self.axes.index("C") + 1 : self.axes.index("Y")])
        return plane // planes_in_a_row % self.channel_count

    def _with_windows(self, windows: Sequence[Range | None]) -> "Image":
        """Replace the windows by one for each channel or one for all, and drop any curve."""
        differing = tuple(windows) if len(set(windows)) > 1 else None
        image = replace(self, window=windows[0])
        return image._with_intensity(channel_windows=differing, implied_windows=None, curve=None)

    def _with_pixels(self, pixels: np.ndarray) -> "Image":
        """Return a copy that holds these pixels, which must have the image's shape."""
        planes = pixels.reshape(-1, *self.plane_shape)
        image = replace(self, dtype=pixels.dtype, planes=planes.__iter__)
        vars(image)["pixels"] = pixels
        return image

    def _loaded(self) -> "Image":
        """Return a copy with its pixels in memory, which no longer needs its files."""
        return self._with_pixels(self.pixels)

    def _with_geometry(self, **changes: Any) -> "Image":
        return replace(self, geometry=replace(self.geometry, **changes))

    def _with_intensity(self, **changes: Any) -> "Image":
        return replace(self, intensity=replace(self.intensity, **changes))

    def _with_provenance(self, **changes: Any) -> "Image":
        return replace(self, provenance=replace(self.provenance, **changes))

    def _with_note(self, clause: str) -> "Image":
        """Add a note on what was left out or assumed in reading the image."""
        return self._with_provenance(notes=(*self.provenance.notes, clause))

    def _as_differences(self) -> "Image":
        """Return the image marked as differences of values, as after a top-hat.

        The rescale keeps the size of its slope and loses its offset, and the windows are dropped.
        """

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
        """Return the image without rescale and windows, as after a step that gives a new scale."""
        image = replace(self, rescale=None)._with_windows([None])
        return image._with_intensity(meaning="arbitrary", plane_rescales=None)

    def _as_8_bits(self, planes: Callable[[], Iterator[np.ndarray]]) -> "Image":
        """Return a copy that has these uint8 planes, and no units, padding or shutter."""
        image = replace(self._without_units(), dtype=np.dtype(np.uint8), planes=planes)
        image = image._with_windows([(0, 255)])
        return image._with_intensity(padding=None, shutter=None, limits=None, stated_limits=None)

    def _volume_axis(self, or_time: bool = False) -> int:
        """Return the index of the axis along which the planes form a volume, or raise.

        That is Z or, with `or_time` and no more than one slice, T.
        """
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
        if self.geometry.why_no_volume:
            raise InputError(
                f"volume needs planes that form one, but {self.geometry.why_no_volume}. "
                "To take them for a stack anyway, convert it to TIFF first."
            )
        return self.axes.index(axis)

    def _with_z_last(self) -> np.ndarray:
        """Return the pixels with Z just before Y, where an operator expects it in a volume."""
        return self.pixels.swapaxes(self._volume_axis(), self.axes.index("Y") - 1)

    def _planes_in_order(self, axes: str) -> Iterator[np.ndarray]:
        """Yield the planes as if the axes before Y were in the order of `axes`.

        Any order but the image's own loads all pixels.
        """
        order = [self.axes.index(axis) for axis in f"{axes}YXS" if axis in self.axes]
        if order == sorted(order):
            return self.planes()
        return iter(self.pixels.transpose(order).reshape(-1, *self.plane_shape))

    def _in_order_of(self, other: "Image") -> "Image":
        """Return the image with its axes before Y ordered like `other`'s, if they are the same."""
        own, wanted = (each.axes[: each.axes.index("Y")] for each in (self, other))
        if own == wanted or sorted(own) != sorted(wanted):
            return self
        shape = (*(self.shape[own.index(axis)] for axis in wanted), *self.plane_shape)
        axes = wanted + self.axes[len(own) :]
        return replace(self, shape=shape, axes=axes, planes=lambda: self._planes_in_order(wanted))

    def _spacing_in_mm(self) -> tuple[float, ...] | None:
        """Return the spacing in millimetres, or None if it or its unit is unknown."""
        if self.spacing is None or self.unit not in MILLIMETRES:
            return None
        return tuple(size * MILLIMETRES[self.unit] for size in self.spacing)
