"""Recipes and images for testing that a recipe gives the same picture by every route."""

import numpy as np
import tifffile
from hypothesis import strategies as st

import fiji_enhance as fe
from tests.dicom import placed, write_dicom
from tests.images import textured

SOFT_TISSUE = (-160, 240)
CT = textured((3, 36, 44), "int16") // np.int16([2, 3, 2])[:, None, None]
"""A stack in Hounsfield units, from about -900 to 900."""
CHANNELS = textured((3, 2, 36, 44), "uint16") // np.uint16([1, 40])[:, None, None]
CHANNEL_WINDOWS = ((1200, 2800), (30, 70))


def write_ct(path, planes=CT, center=40, width=401):
    """Write a CT series that is stored with an offset. DICOM's width of 401 spans 400 units."""
    for z, plane in enumerate(planes):
        write_dicom(
            path / f"{z}.dcm",
            plane + np.int16(24),
            "CTImage",
            "CT",
            RescaleSlope=1,
            RescaleIntercept=-24,
            WindowCenter=center + 0.5,
            WindowWidth=width,
            InstanceNumber=z + 1,
            **placed(2 * z),
        )
    return path


def write_channels(path, pixels=CHANNELS, windows=CHANNEL_WINDOWS):
    ranges = tuple(float(end) for window in windows for end in window)
    metadata = {"axes": "ZCYX", "mode": "composite", "Ranges": ranges}
    tifffile.imwrite(path, pixels, imagej=True, metadata=metadata)
    return path


def write_signed_ct(path):
    """Write a CT as Fiji saves one, so that it opens there in the same window."""
    image = fe.read(write_ct(path.with_suffix("")))
    fe.write(path, image)
    return path


def write_fractions(path):
    fractions = (textured((36, 44), "uint16") / 4000).astype(np.float32)
    tifffile.imwrite(path, fractions, imagej=True, metadata={"min": 0.25, "max": 0.75})
    return path


def write_rgb(path):
    fe.write(path, textured((36, 44, 3)))
    return path


IMAGES = {
    "ct": write_signed_ct,
    "fractions": write_fractions,
    "rgb": write_rgb,
    "channels": write_channels,
}
_RANGE = st.sampled_from(["", ":value_range=window"])
_METHOD = st.sampled_from(
    [
        "window",
        "to-8-bits",
        "gr-mmce:scales=2",
        "gr-mmce:scales=2:noise=auto:limit=auto",
        "mmce:scales=2:weight=2:noise=auto",
        "mgrth:scales=2",
        "mmce:scales=2",
        "white-top-hat:radius=2",
        "clahe:tiles=2:clip=0.05",
        "he",
        "plhe:ratio=auto",
        "stretch:saturate=2",
        "stretch:in_range=true",
    ]
)


def recipes():
    """Return a strategy that draws the text of a recipe of one to three steps."""
    steps = st.lists(st.builds(str.__add__, _METHOD, _RANGE), min_size=1, max_size=3)
    return steps.map("+".join)


def real_values(image):
    offset, slope = image.rescale or (0, 1)
    return offset + slope * image.pixels.astype(np.float64)
