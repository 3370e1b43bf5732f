"""Convert between ImageJ's planes and an `Image`. Planes.java is the Java side.

A request can hold several images. Each has a role, such as "image", "guide" or "mask", with which
its keys begin. Besides the pixels, this module converts their calibration and display ranges, and
tells a palette from a LUT for intensities.
"""

import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fiji_enhance.arrays import Stack, round_and_clip
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Intensity, Range, Rescale, values
from fiji_enhance.image.display import default_windows
from fiji_enhance.io import inversion

# By bit depth. ImageJ stores signed 16-bit pixels shifted by 32768, and RGB as B, G, R, A.
_STORED_AS = {"8": "u1", "16": "<u2", "-16": "<u2", "24": "4u1", "32": "<f4"}
_DEPTH_OF = {"uint8": "8", "uint16": "16", "int16": "-16", "float32": "32"}
_SHIFT = 32768
# A large volume travels in groups of planes with about this many pixels.
_PIXELS_PER_CALL = 2**21
# Bounds within which `limits_from_lut` takes a LUT for a smooth map, and not for a palette.
_MOST_UNUSED_COLORS = 16
_MOST_MEAN_STEP = 5
_MOST_MEDIAN_BEND = 2


def read_image(message: Message, role: str, by_channel: bool = True) -> Image:
    """Return the planes of `read_stored` as they are seen, so that higher is brighter."""
    image = read_stored(message, role, by_channel)
    if not is_inverted(message, role):
        return image
    seen = inversion.mirrored(image)
    return seen if is_fetched(message, role) else seen._loaded()


def is_inverted(message: Message, role: str = "image") -> bool:
    """Tell whether an inverting LUT shows the image. Plugins before protocol 4 never say so."""
    return f"{role}.inverted" in message


def as_stored(result: Image, request: Message) -> Image:
    """Return a result as ImageJ must hold it, under the LUT of the request's image."""
    return inversion.as_stored(result) if is_inverted(request) else result


def without_pixels(request: Message) -> Image:
    """Return an image that has only the type and the rescale that `read_image` would give."""
    dtype, rescale = _dtype_of(request.text("image.type")), _rescale(request, "image")
    image = Image((1, 1), dtype, "YX", lambda: iter(()), rescale=rescale)
    image = image._with_intensity(limits=_limits(request, "image"))
    return inversion.with_mirrored_scale(image) if is_inverted(request) else image


def read_stored(message: Message, role: str, by_channel: bool = True) -> Image:
    """Return the planes that were sent, along the first axis, with the values that ImageJ holds.

    If they are of several channels, each counts as a channel, and so keeps its own window.
    """
    depth = message.text(f"{role}.type")
    first_axis = message.text(f"{role}.axis") if f"{role}.axis" in message else "Z"
    windows = _windows(message, role, "display")
    if by_channel:
        all_windows = channel_windows(message, role)
        windows = [all_windows[channel] for channel in channels_sent(message, role)]
    if len(windows) > 1:
        first_axis = "C"
    axes = first_axis + ("YXS" if depth == "24" else "YX")
    padding = _padding(message.texts(f"{role}.padding"), signed=depth == "-16")
    facts: dict[str, Any] = {
        "spacing": message.numbers(f"{role}.spacing"),
        "rescale": _rescale(message, role),
        "intensity": Intensity(limits=_limits(message, role), padding=padding),
    }
    if not is_fetched(message, role):
        pixels = _decoded(message, role, message.fields[f"{role}.plane"])
        return Image._from_pixels(pixels, axes, **facts)._with_windows(windows)
    planes = partial(_fetched_planes, message, role, message.texts(f"{role}.checksum"))
    count = len(message.texts(f"{role}.checksum"))
    shape = (count, *map(int, message.texts(f"{role}.size")), *([3] if depth == "24" else []))
    return Image(shape, _dtype_of(depth), axes, planes, **facts)._with_windows(windows)


def _rescale(message: Message, role: str) -> Rescale | None:
    shift = _SHIFT if message.text(f"{role}.type") == "-16" else 0
    offset, slope = message.numbers(f"{role}.calibration")[:2] or (0.0, 1.0)
    rescale = (offset + slope * shift, slope or 1.0)
    return None if rescale == (0, 1) else rescale


def _dtype_of(depth: str) -> np.dtype:
    return np.dtype(np.int16) if depth == "-16" else np.dtype(_STORED_AS[depth]).base


def _limits(message: Message, role: str) -> Range | None:
    """Return the values that the image can hold, where its type has more."""
    if f"{role}.stored_bits" not in message:
        return limits_from_lut(message, role)
    count = 2 ** int(message.text(f"{role}.stored_bits"))
    lowest = -count // 2 if message.text(f"{role}.type") == "-16" else 0
    return lowest, lowest + count - 1


def has_planes(message: Message, role: str) -> bool:
    """Tell whether the message has an image in this role, be it sent or to be fetched."""
    return f"{role}.plane" in message or is_fetched(message, role)


def is_fetched(message: Message, role: str) -> bool:
    """Tell whether the planes must be fetched from the plugin.

    For a large volume, the request holds only the planes' checksums.
    """
    return f"{role}.checksum" in message


def _fetched_planes(message: Message, role: str, checksums: list[str]) -> Iterator[np.ndarray]:
    """Yield the planes, fetching them in groups. Raise if one has changed since the request."""
    group_size = planes_at_a_time(message, role)
    for first in range(0, len(checksums), group_size):
        expected = checksums[first : first + group_size]
        call = Message().add("fetch", f"{role}.plane")
        call.add_all("index", range(first, first + len(expected)))
        planes = message.call_plugin(call).fields["value"]
        if [str(len(plane) << 32 | zlib.crc32(plane)) for plane in planes] != expected:
            raise InputError(f'"{message.text(f"{role}.title")}" changed meanwhile. Try again.')
        yield from _decoded(message, role, planes)


def planes_at_a_time(message: Message, role: str) -> int:
    """Return how many planes of a large volume go into one call to the plugin."""
    return max(1, _PIXELS_PER_CALL // math.prod(map(int, message.texts(f"{role}.size"))))


def _decoded(message: Message, role: str, encoded: list[bytes]) -> np.ndarray:
    """Return the bytes of ImageJ's planes as one array, with the planes along the first axis."""
    depth, title = message.text(f"{role}.type"), message.text(f"{role}.title")
    size = tuple(map(int, message.texts(f"{role}.size")))
    planes = [np.frombuffer(plane, _STORED_AS[depth]) for plane in encoded]
    pixels = np.stack(planes).reshape(len(planes), *size, *planes[0].shape[1:])
    if depth == "-16":
        pixels ^= np.uint16(_SHIFT)
        pixels = pixels.view(np.int16)
    elif depth == "24":
        pixels = pixels[..., 2::-1]
    # This is called only for its checks, whose errors then name the image.
    Stack.of(pixels, -1 if depth == "24" else None, name=f'"{title}"')
    return pixels


def some_planes(image: Image, places: Sequence[int]) -> Image:
    """Return an image of the planes at the ascending indices `places`, each with its window.

    `image` must have its planes along the first axis, as `read_image` gives them.
    """
    wanted = itertools.islice(enumerate(image.planes()), places[-1] + 1)
    pixels = np.stack([plane for place, plane in wanted if place in places])
    windows = [image.windows[image._channel_of(place)] for place in places]
    return replace(image, shape=pixels.shape)._with_pixels(pixels)._with_windows(windows)


def channel_windows(message: Message, role: str) -> list[Range | None]:
    """Return the display range of each channel in stored values, or None where it is empty.

    Plugins before protocol 3 send only that of the current channel.
    """
    return _windows(message, role, "displays") or _windows(message, role, "display")


def channel_count(message: Message, role: str = "image") -> int:
    """Return the image's number of channels, which is always 1 before protocol 3."""
    return len(channel_windows(message, role))


def channels_sent(message: Message, role: str = "image") -> list[int]:
    """Return, for each channel that `read_image` gives, its index from 0 in ImageJ's image."""
    if channel_count(message, role) == 1:
        return [0]
    channels = [int(number) - 1 for number in message.texts(f"{role}.channel")]
    return channels if len(set(channels)) > 1 else channels[:1]


def _windows(message: Message, role: str, key: str) -> list[Range | None]:
    shift = _SHIFT if message.text(f"{role}.type") == "-16" else 0
    ends = [end - shift for end in message.numbers(f"{role}.{key}")]
    pairs = zip(ends[::2], ends[1::2], strict=True)
    return [(low, high) if low < high else None for low, high in pairs]


def _padding(texts: list[str], signed: bool) -> Range | None:
    """Return the range of padding values from the DICOM header that ImageJ keeps, if any.

    That header may print a negative value as an unsigned one.
    """
    try:
        ends = [int(text) for text in texts]
    except ValueError:
        return None
    if signed:
        ends = [end - 2 * _SHIFT if end >= _SHIFT else end for end in ends]
    return (min(ends), max(ends)) if ends else None


def plane_labels(message: Message, role: str) -> list[str]:
    """Return a label for each plane: the image's title and, in a stack, the plane's index."""
    title = message.text(f"{role}.title")
    return [f"{title}:{index}" if index else title for index in message.texts(f"{role}.index")]


def plane_places(message: Message, role: str) -> list[dict[str, int]]:
    """Return each plane's channel, slice and frame, for those of which the image has several."""
    places: list[dict[str, int]] = [{} for _ in message.texts(f"{role}.index")]
    for axis in ("channel", "slice", "frame"):
        for place, number in zip(places, message.texts(f"{role}.{axis}"), strict=False):
            place[axis] = int(number)
    return places


def read_selection(message: Message, image: Image) -> np.ndarray | None:
    """Return the selection as a boolean plane, or None if there is none or it covers everything."""
    if "selection" not in message:
        return None
    inside = np.frombuffer(message.fields["selection"][0], np.uint8) != 0
    if not inside.any():
        raise InputError("The selection lies outside the image. Move it, or select none.")
    return None if inside.all() else inside.reshape(image.plane_shape[:2])


def shown_beside(image: Image, result: Image) -> Image:
    """Return `result` scaled so that it can be shown in the display range of `image`.

    It then looks as it would in its own display range. A result that is still in the original's
    units comes back unchanged.
    """
    if result.intensity.meaning == "original":
        return result
    result_windows = default_windows(result)

    def planes() -> Iterator[np.ndarray]:
        for index, plane in enumerate(result.planes()):
            channel = image._channel_of(index)
            own, (low, high) = result_windows[channel], image.windows[channel] or (0, 255)
            if own is not None and own != (low, high):
                slope = (high - low) / (own[1] - own[0])
                plane = low + (plane.astype(np.float64) - own[0]) * slope
            yield round_and_clip(plane, image.dtype)

    return replace(image, planes=planes)


def painted_into(image: Image, result: Image, is_inverted: bool) -> Image:
    """Return `result` as pixels that can replace a part of `image`, under its calibration.

    Differences keep their real values, unless an inverting LUT would then show them dark. A result
    of another type, which has 8 bits, is scaled to keep its look in the display range.
    """
    if result.dtype != image.dtype:
        return shown_beside(image, result)
    if result.intensity.meaning != "difference" or is_inverted:
        return result
    if not values.can_hold(image, 0):
        raise InputError(
            "The result is a difference, and this image's calibration has no value 0, so it cannot "
            "replace only a part of it. Process the whole image, or a duplicate of the part."
        )
    return values.on_scale_of(result, image)


def add_planes(reply: Message, pixels: np.ndarray) -> Message:
    """Add planes to `reply` in the form that ImageJ stores, and return the reply."""
    depth = "24" if pixels.ndim == 4 else _DEPTH_OF[pixels.dtype.name]
    if depth == "24":
        pixels = np.concatenate([pixels[..., ::-1], np.full_like(pixels[..., :1], 255)], axis=-1)
    elif depth == "-16":
        pixels = pixels.view(np.uint16) ^ np.uint16(_SHIFT)
    return reply.add("result.type", depth).add_all("result.plane", map(np.ndarray.tobytes, pixels))


def add_display_ranges(reply: Message, image: Image) -> Message:
    """Add a display range for each plane to `reply`, and return the reply.

    The range is the plane's window, as a file would hold it. Without a window, it is the extremes
    of the pixels that are neither hidden nor NaN.
    """
    if image.dtype == np.uint8 and not all(image.windows):
        return reply  # 8 bits keep their display range
    for index, plane in enumerate(image.planes()):
        if (ends := image.windows[image._channel_of(index)]) is None:
            inside = values.inside_of(plane, image)
            ends = (inside.min().item(), inside.max().item()) if inside.size else (0, 0)
        reply.add_all("result.display", (end + _shift(image) for end in ends))
    return reply


def windows_after(
    reply: Message, result: Image, before: list[Range | None], dtype: np.dtype
) -> list[Range | None]:
    """Return the display range that each plane will have once the plugin has applied `reply`.

    `before` and `dtype` are the display ranges and the type of the original planes.
    """
    if result.dtype != dtype:
        return [(0, 255)] * len(before)
    return _windows(reply, "result", "display") or before


def add_calibration(reply: Message, image: Image) -> Message:
    """Add the image's calibration to `reply`, and return the reply.

    The calibration is the straight line from ImageJ's stored values to real ones. The reply also
    says whether their unit still holds.
    """
    offset, slope = image.rescale or (0.0, 1.0)
    reply.add("result.calibration", offset - slope * _shift(image), slope)
    return reply.add("result.keeps_unit", image.intensity.meaning != "arbitrary")


def _shift(image: Image) -> int:
    return _SHIFT if image.dtype == np.int16 else 0


def limits_from_lut(message: Message, role: str) -> Range | None:
    """Return the range of levels if the LUT is a grey ramp of fewer than 256, or else None.

    ImageJ opens indexed colour as 8 bits with a LUT, just like grey values that are shown in
    colour. A LUT that the user chose is never sent. Any other is judged by its look: a map for
    intensities has 256 colours that lie on a few straight lines, whereas a palette is short or
    jumps about.

    Raises
    ------
    InputError
        If the LUT is a palette, so that the pixels are not intensities.
    """
    if f"{role}.lut" not in message:
        return None
    colors = np.frombuffer(message.fields[f"{role}.lut"][0], np.uint8).reshape(3, -1).T.astype(int)
    ramp = np.linspace(0, 255, len(colors))[:, np.newaxis]
    if any((abs(colors - grays) <= 1).all() for grays in (ramp, ramp[::-1])):
        return (0, len(colors) - 1) if len(colors) < 256 else None
    if (
        len(colors) == 256
        and colors[-_MOST_UNUSED_COLORS:].any()
        and abs(np.diff(colors, axis=0)).mean() < _MOST_MEAN_STEP
        and np.median(abs(np.diff(colors, 2, axis=0)).max(axis=1)) <= _MOST_MEDIAN_BEND
    ):
        return None
    raise InputError(
        f'The pixels of "{message.text(f"{role}.title")}" are indices into a palette, not '
        "intensities. Convert it first, with Image > Type > RGB Color. If they are intensities "
        "after all, choose a LUT under Image > Lookup Tables."
    )
