"""Convert stored pixels to what the user sees: upright, in grey or RGB, and higher brighter."""

import numpy as np

from fiji_enhance.arrays import round_and_clip

EXIF_ORIENTATION = 0x0112


def is_gray(colors: np.ndarray) -> bool:
    """Tell whether red, green and blue, along the last axis, are equal everywhere."""
    return not np.ptp(colors[..., :3], axis=-1).any()


def is_turned(orientation: int) -> bool:
    """Tell whether an EXIF or TIFF orientation swaps the width and the height."""
    return orientation in (5, 6, 7, 8)


def upright(plane: np.ndarray, orientation: int) -> np.ndarray:
    """Return the plane turned and flipped as its EXIF or TIFF orientation asks."""
    plane = plane.swapaxes(0, 1) if is_turned(orientation) else plane
    plane = plane[::-1] if orientation in (3, 4, 7, 8) else plane
    return plane[:, ::-1] if orientation in (2, 3, 6, 7) else plane


def inverted(plane: np.ndarray, limits: tuple[int, int] | None = None) -> np.ndarray:
    """Swap dark and bright, within `limits` or the type's range. Floats are negated.

    Doing it twice gives the plane back.
    """
    if plane.dtype.kind == "f":
        return -plane
    return ~plane if limits is None else plane.dtype.type(sum(limits)) - plane


def gray_alpha_as_rgba(plane: np.ndarray) -> np.ndarray:
    return plane[..., [0, 0, 0, 1]]


def cmyk_as_rgb(plane: np.ndarray) -> np.ndarray:
    full = 1 if plane.dtype.kind == "f" else np.iinfo(plane.dtype).max
    light = full - plane.astype(np.float64)
    return round_and_clip(light[..., :3] * light[..., 3:4] / full, plane.dtype)


def palette_in_8_bits(palette: np.ndarray) -> np.ndarray:
    """Convert a palette's 16-bit entries to uint8.

    Some writers put 8-bit values into those entries, so a palette with none above 255 is not
    scaled.
    """
    return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)


def as_numbers(pixel: np.ndarray) -> tuple[float, ...] | float:
    """Return one pixel as a plain number or, if it is a colour, as a tuple."""
    return tuple(pixel.tolist()) if pixel.ndim else pixel.item()


def first_color(palette: np.ndarray, is_gray: bool) -> tuple[float, ...] | float:
    """Return how a palette, with a row for each entry, shows the stored value 0."""
    return as_numbers(palette[0, 0] if is_gray else palette[0, :3])
