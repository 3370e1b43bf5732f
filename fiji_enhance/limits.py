"""Sizes that are refused before any memory is allocated. All lie well above real use."""

from fiji_enhance.errors import InputError

# Of one plane, or of one volume with volume=True. The kernels index pixels with 32 bits.
MAX_PIXELS = 2**30
MAX_SCALES = 100
MAX_RADIUS = 500
# A ball's cost grows with the square of its radius.
MAX_RADIUS_3D = 64


def check_pixel_count(count: int, what: str = "One plane") -> None:
    if count > MAX_PIXELS:
        raise InputError(
            f"{what} has {count:,} pixels, and the limit is {MAX_PIXELS:,}. "
            "Crop or downsample the image first."
        )
