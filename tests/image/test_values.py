"""Real values, windows and lengths, as they come out in results and files."""

import numpy as np
import pytest

import fiji_enhance as fe
from tests.dicom import write_dicom, write_series
from tests.images import same

pytestmark = pytest.mark.filterwarnings("ignore:Fiji Enhance")


def test_real_values_beyond_16_signed_bits_are_not_clipped(tmp_path):
    rescale = {"RescaleIntercept": -1024, "RescaleSlope": 1}
    write_dicom(tmp_path / "ct.dcm", np.uint16([[0, 40000, 65535]]), "CTImage", "CT", **rescale)
    fe.write(tmp_path / "ct.nrrd", fe.read(tmp_path / "ct.dcm"))
    same(fe.read(tmp_path / "ct.nrrd").pixels.ravel(), np.int32([-1024, 38976, 64511]))


def test_a_top_hat_keeps_the_slope_and_drops_the_offset(tmp_path):
    stack = np.uint16([[[10, 10, 50, 10, 10]]])
    ct = fe.read(write_series(tmp_path, stack, RescaleIntercept=-1000, RescaleSlope=2.5))
    result = fe.enhance(ct, "white-top-hat", radius=1)
    assert (result.pixels.ravel().tolist(), result.rescale) == ([0, 0, 40, 0, 0], (0, 2.5))


def test_the_automatic_window_leaves_out_two_in_a_thousand_at_each_end(cli):
    # Of 1001 values, the third and the third last are the percentiles: 1000 and 1255.
    middle = np.linspace(1000, 1255, 997).round()
    pixels = np.uint16([0, 500, *middle, 3000, 4000]).reshape(13, 77)
    fe.write("in.tif", pixels)
    assert cli("run", "dilation", "in.tif", "--window", "auto", "-o", "out.png")[0] == 0
    expected = fe.enhance(pixels, "dilation").clip(1000, 1255) - 1000
    same(fe.read("out.png").pixels, np.uint8(expected))


def test_a_range_in_real_units_is_divided_by_the_slope(tmp_path):
    stack = np.uint16([[[100, 300, 500, 800]]])
    ct = fe.read(write_series(tmp_path, stack, RescaleIntercept=-1000, RescaleSlope=4))
    # From 0 to 1400 HU are the pixel values from 250 to 600, which is half the stack's range.
    result = fe.enhance(ct, "stretch", saturate=0, value_range=(0, 1400))
    assert result.window == (250, 600)
    assert result.pixels.ravel().tolist() == [250, 350, 450, 600]
