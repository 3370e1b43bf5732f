"""Read and write DICOM: single images, multi-frame images and series."""

import warnings

from fiji_enhance.io.dicom.reader import open_image
from fiji_enhance.io.dicom.writer import write

__all__ = ["open_image", "write"]

# These warnings of pydicom quote the value, which may be a patient's name or number.
warnings.filterwarnings(
    "ignore",
    "Invalid value for VR|The value|The number of PN|The PN component|A value of type"
    "|Expected (ex|im)plicit VR",
    module="pydicom",
)
