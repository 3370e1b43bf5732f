"""A Python caller's array as images: one for each sample of a batch, with its second images."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import fiji_enhance.arrays.axes as layouts
from fiji_enhance.arrays import as_array
from fiji_enhance.arrays.axes import Layout
from fiji_enhance.arrays.stack import ChannelAxis, check_pixels, sample_axis
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image


@dataclass(frozen=True)
class Batch:
    pixels: Any
    """A numpy or a Dask array. Its first axis is the batch, and the others are `axes`."""
    axes: str
    layout: Layout

    @classmethod
    def of(cls, image: Any, layout: Layout, name: str = "image") -> Self:
        array = layout.to_standard(array_in(image, name))
        sizes = {"B": 1}
        for letter, size in zip(layout.standard_axes, array.shape, strict=True):
            sizes[letter] = sizes.get(letter, 1) * size
        if sizes.get("S") == 1:
            del sizes["S"]
        return cls(array.reshape(tuple(sizes.values())), "".join(sizes)[1:], layout)

    def __len__(self) -> int:
        return len(self.pixels)

    def image(self, sample: int) -> Image:
        """A lone sample serves for all."""
        return Image._holding(as_array(self.pixels[sample % len(self)]), self.axes)

    def as_given(self, pixels: Any) -> Any:
        """From the shape of `pixels` to the caller's."""
        return self.layout.from_standard(pixels.reshape(self.layout.standard_shape))


def array_in(image: Any, name: str) -> Any:
    """As `as_array`, but a Dask array stays unread."""
    if not layouts.is_lazy(array := layouts.pixels_in(image)):
        return as_array(array, name)
    if any(map(math.isnan, array.shape)):
        raise InputError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes first.")
    check_pixels(array, name)
    return array


def layout_of(
    image: Any,
    axes: object = None,
    channel_axis: ChannelAxis = "auto",
    name: str = "image",
    is_volume: bool = False,
) -> Layout:
    """By `axes` or `channel_axis`, else by what the object says, else by its shape."""
    if axes is not None and channel_axis != "auto":
        raise InputError("Give axes or channel_axis, and not both. In axes, the colours are S.")
    if axes is None and channel_axis == "auto" and (named := layouts.named_layout(image)):
        return named
    array = array_in(image, name)
    if axes is not None:
        return Layout.typed(axes, array.shape)
    if channel_axis == "auto":
        layouts.note_guessed_axes(array, is_volume)
    color = sample_axis(array.shape, channel_axis)
    gray_axes = itertools.chain("XYZ", itertools.repeat("T"))
    backwards = ["S" if place == color else next(gray_axes) for place in range(array.ndim)[::-1]]
    return Layout("".join(reversed(backwards)), array.shape)


def samples_of(
    subject: Batch | Image, second_images: Mapping[str, Batch | Image]
) -> Iterator[tuple[Image, dict[str, Image]]]:
    def image_in(each: Batch | Image, sample: int) -> Image:
        return each if isinstance(each, Image) else each.image(sample)

    for sample in range(count_samples(subject, second_images)):
        seconds = {name: image_in(each, sample) for name, each in second_images.items()}
        yield image_in(subject, sample), seconds


def count_samples(subject: Batch | Image, second_images: Mapping[str, Batch | Image]) -> int:
    count = len(subject) if isinstance(subject, Batch) else 1
    for name, each in second_images.items():
        if isinstance(each, Batch) and len(each) not in (1, count):
            raise InputError(
                f"The {name} has {len(each)} samples, and must have 1 or the image's {count}."
            )
    return count


def as_image(image: Any, name: str) -> Image:
    """One image, from an array of any kind."""
    if isinstance(image, Image):
        return image
    batch = Batch.of(image, layout_of(image, name=name), name)
    if len(batch) > 1:
        raise InputError(f"{name} is a batch of {len(batch)} images. Give them as a list.")
    return batch.image(0)
