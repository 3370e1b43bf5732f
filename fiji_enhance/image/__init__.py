"""The one image type: planes, what their values mean, and where they lie."""

from fiji_enhance.image.geometry import MILLIMETRES, axes_for, valid_spacing
from fiji_enhance.image.image import Image, Meaning, Range, Rescale

__all__ = ["MILLIMETRES", "Image", "Meaning", "Range", "Rescale", "axes_for", "valid_spacing"]
