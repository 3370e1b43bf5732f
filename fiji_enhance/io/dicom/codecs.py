"""A decoding plugin for pydicom, on imagecodecs. pydicom's own for lossless JPEG are GPL."""

import contextlib
import functools
import io
from typing import Any

import imagecodecs
import numpy as np
from PIL.JpegImagePlugin import JpegImageFile
from pydicom import uid
from pydicom.pixels import get_decoder

_SYNTAXES = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)


@functools.cache
def plugin_for(syntax: uid.UID) -> str:
    """Register the plugin for a transfer syntax, and return its name for ``decoding_plugin``.

    For a syntax that it does not decode, the name is "", which leaves the choice to pydicom.
    """
    if syntax not in _SYNTAXES:
        return ""
    with contextlib.suppress(ValueError):  # another thread has just added it
        get_decoder(syntax).add_plugin("fiji_enhance", (__name__, "decode_frame"))
    return "fiji_enhance"


def is_available(syntax: str) -> bool:
    """Tell pydicom whether this plugin decodes a transfer syntax."""
    return syntax in _SYNTAXES


def decode_frame(source: bytes, runner: Any) -> bytearray:
    """Decode one frame for pydicom, and tell its `runner` how the samples are laid out."""
    if runner.transfer_syntax in uid.JPEGTransferSyntaxes:
        # Naming one space twice leaves the samples as stored, for pydicom to interpret.
        space = "RGB" if runner.samples_per_pixel == 3 else None
        # Nobody subsamples RGB, so such a label is wrong, as from some ultrasound machines.
        is_mislabelled = runner.photometric_interpretation == "RGB" and _is_subsampled(source)
        stored = "YCbCr" if is_mislabelled else space
        frame = imagecodecs.jpeg_decode(source, colorspace=stored, outcolorspace=space)
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        frame = imagecodecs.jpegls_decode(source)
    else:
        frame = imagecodecs.jpeg2k_decode(source)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", 8 * frame.itemsize)
    return bytearray(np.ascontiguousarray(frame))


def _is_subsampled(source: bytes) -> bool:
    """Tell whether the components of a JPEG differ in resolution."""
    try:
        layers = JpegImageFile(io.BytesIO(source)).layer
    except SyntaxError:  # Pillow reads only 8 bits
        return False
    return len({layer[1:3] for layer in layers}) > 1
