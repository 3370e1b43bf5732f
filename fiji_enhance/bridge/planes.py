"""ImageJ's planes to and from arrays. The twin of Planes.java."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fiji_enhance.arrays import as_image, round_and_clip, to_8_bits
from fiji_enhance.bridge.protocol import Message
from fiji_enhance.errors import InputError

# By bit depth. ImageJ stores signed 16-bit pixels shifted by 32768, and RGB as B, G, R, A.
_STORED_AS = {"8": "u1", "16": "<u2", "-16": "<u2", "24": "4u1", "32": "<f4"}
_DEPTH_OF = {"uint8": "8", "uint16": "16", "int16": "-16", "float32": "32"}
_SHIFT = 32768


@dataclass(frozen=True)
class Planes:
    pixels: np.ndarray
    """Of shape (planes, y, x), and then R, G, B for colour."""
    labels: list[str]
    display_range: tuple[float, float] | None
    spacing: tuple[float, ...]
    rescale: tuple[float, float]
    """(offset, slope): Fiji shows a pixel p as the value offset + slope·p."""

    @classmethod
    def read(cls, message: Message, role: str) -> Self:
        depth, title = message.text(f"{role}.type"), message.text(f"{role}.title")
        size = tuple(map(int, message.texts(f"{role}.size")))
        planes = [
            np.frombuffer(plane, _STORED_AS[depth]) for plane in message.fields[f"{role}.plane"]
        ]
        pixels = np.stack(planes).reshape(len(planes), *size, *planes[0].shape[1:])
        shift = _SHIFT if depth == "-16" else 0
        if shift:
            pixels = (pixels ^ np.uint16(shift)).view(np.int16)
        low, high = (end - shift for end in message.numbers(f"{role}.display"))
        offset, slope = message.numbers(f"{role}.calibration")[:2] or (0.0, 1.0)
        return cls(
            as_image(pixels[..., 2::-1] if depth == "24" else pixels, f'"{title}"'),
            [f"{title}:{index}" if index else title for index in message.texts(f"{role}.index")],
            (low, high) if low < high else None,
            message.numbers(f"{role}.spacing"),
            (offset + slope * shift, slope or 1.0),
        )

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.pixels.ndim == 4 else None

    def check_is_volume(self) -> None:
        if len(self.pixels) == 1:
            raise InputError(
                "volume needs several z slices, and this image has one. "
                "If its planes are slices, say so in Image > Properties."
            )

    def comparable_with(self, other: "Planes") -> np.ndarray:
        """These pixels on the scale of `other`'s."""
        if other.pixels.dtype == np.uint8 != self.pixels.dtype:  # as CMGE's result is
            return self.in_8_bits(self.display_range)
        if self.rescale == other.rescale:
            return self.pixels
        values = self.rescale[0] + self.rescale[1] * self.pixels.astype(np.float64)
        return (values - other.rescale[0]) / other.rescale[1]

    def in_8_bits(self, window: tuple[float, float] | None) -> np.ndarray:
        return to_8_bits(self.pixels, window, self.channel_axis)

    def from_8_bits(self, result: np.ndarray) -> np.ndarray:
        """Pixels of this type that look like `result` in the display range."""
        if self.pixels.dtype == result.dtype:
            return result
        low, high = self.display_range or (0, 255)
        return round_and_clip(low + result * ((high - low) / 255), self.pixels.dtype)


def read_selection(message: Message, image: Planes) -> np.ndarray | None:
    if "selection" not in message:
        return None
    inside = np.frombuffer(message.fields["selection"][0], np.uint8) != 0
    if not inside.any():
        raise InputError("The selection lies outside the image. Move it, or select none.")
    return inside.reshape(image.pixels.shape[1:3])


def add_result(reply: Message, pixels: np.ndarray) -> Message:
    depth = "24" if pixels.ndim == 4 else _DEPTH_OF[pixels.dtype.name]
    if depth == "24":
        pixels = np.concatenate([pixels[..., ::-1], np.full_like(pixels[..., :1], 255)], axis=-1)
    elif depth == "-16":
        pixels = pixels.view(np.uint16) ^ np.uint16(_SHIFT)
    return reply.add("result.type", depth).add_all("result.plane", map(np.ndarray.tobytes, pixels))
