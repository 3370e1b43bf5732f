"""A pydicom decoding plugin on imagecodecs. pydicom's own for lossless JPEG are under the GPL."""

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
    try:
        layers = JpegImageFile(io.BytesIO(source)).layer
    except SyntaxError:  # Pillow reads only 8 bits
        return False
    return len({layer[1:3] for layer in layers}) > 1
