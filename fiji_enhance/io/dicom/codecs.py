"""A pydicom decoding plugin on imagecodecs. pydicom's own for lossless JPEG are under the GPL."""

import contextlib
import functools
from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

_SYNTAXES = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)


@functools.cache
def plugin_for(syntax: uid.UID) -> str:
    """The ``decoding_plugin`` to ask pydicom for."""
    if syntax not in _SYNTAXES:
        return ""
    with contextlib.suppress(ValueError):  # another thread has just added it
        get_decoder(syntax).add_plugin("fiji_enhance", (__name__, "decode_frame"))
    return "fiji_enhance"


def is_available(syntax: str) -> bool:
    return syntax in _SYNTAXES


def decode_frame(source: bytes, runner: Any) -> bytearray:
    if runner.transfer_syntax in uid.JPEGTransferSyntaxes:
        # Naming one space twice leaves the samples as stored, for pydicom to interpret.
        space = "RGB" if runner.samples_per_pixel == 3 else None
        frame = imagecodecs.jpeg_decode(source, colorspace=space, outcolorspace=space)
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
