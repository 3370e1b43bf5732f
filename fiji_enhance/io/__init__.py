"""Files to and from pixels with their metadata."""

from fiji_enhance.io.files import read, write
from fiji_enhance.io.image import Image

__all__ = ["Image", "read", "write"]
