"""Read and write TIFF plane by plane: plain files, ImageJ hyperstacks, OME-TIFF and BigTIFF."""

import logging

from fiji_enhance.io.tiff.contents import find
from fiji_enhance.io.tiff.reader import open_image
from fiji_enhance.io.tiff.writer import write

__all__ = ["find", "open_image", "write"]

# tifffile logs damage and carries on. `contents` makes an error of it instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())
