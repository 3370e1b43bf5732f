"""The `Image` class: planes of pixels, what their values mean, and where they lie."""

from fiji_enhance.image.facts import Geometry, Intensity, Meaning, Provenance, Range, Rescale
from fiji_enhance.image.geometry import MILLIMETRES, valid_spacing
from fiji_enhance.image.model import Image

__all__ = [
    "MILLIMETRES",
    "Geometry",
    "Image",
    "Intensity",
    "Meaning",
    "Provenance",
    "Range",
    "Rescale",
    "valid_spacing",
]
