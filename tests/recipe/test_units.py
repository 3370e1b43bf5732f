"""Ranges, masks and guides mean real values, whatever the files store."""

import numpy as np
import pydicom
import pytest

import fiji_enhance as fe
from tests.dicom import write_frames, write_series
from tests.images import same, textured

pytestmark = pytest.mark.filterwarnings("ignore:Fiji Enhance")


def ct(folder, stack, **attributes):
    return fe.read(write_series(folder, np.uint16(stack), **attributes))


def padded_ct(folder, stack, padding):
    for path in write_series(folder, np.uint16(stack)).iterdir():
        dataset = pydicom.dcmread(path)
        dataset.add_new("PixelPaddingValue", "US", padding)
        dataset.save_as(path)
    return fe.read(folder)


def with_slopes(path, stack, slopes):
    frames = [{"position": (0, 0, 3 * z), "slope": slope} for z, slope in enumerate(slopes)]
    write_frames(path, np.uint16(stack), frames)
    return fe.read(path)


def test_a_geodesic_mask_limits_the_marker_by_its_real_values(tmp_path):
    marker = ct(tmp_path / "marker", [[[1500, 0, 0, 0]]], RescaleIntercept=-1000, RescaleSlope=2)
    mask = ct(tmp_path / "mask", [[[600, 100, 50, 200]]], RescaleIntercept=-200, RescaleSlope=4)
    # The marker's 2000 HU spread under 2200, 200, 0 and 600 HU, and give 2000, 200, 0 and 0 HU.
    result = fe.enhance(marker, "reconstruct-by-dilation", mask=mask)
    assert result.rescale == (-1000, 2)
    assert result.pixels.ravel().tolist() == [1500, 600, 500, 500]


def test_each_slice_of_a_geodesic_mask_has_its_own_slope(tmp_path):
    marker = with_slopes(tmp_path / "marker.dcm", [[[10, 0]], [[10, 0]]], [4, 8])
    mask = with_slopes(tmp_path / "mask.dcm", [[[50, 7]], [[50, 7]]], [2, 3])
    result = fe.enhance(marker, "reconstruct-by-dilation", mask=mask)
    assert result.rescale is None
    assert result.pixels.tolist() == [[[40, 14]], [[80, 21]]]


def test_each_slice_of_a_guide_has_its_own_slope(tmp_path):
    image, stored = textured((20, 24)), textured((2, 20, 24), "uint16", seed=1)
    guide = with_slopes(tmp_path / "guide.dcm", stored, [1, 5])
    real = stored * np.float32([1, 5])[:, None, None]
    same(fe.enhance(image, "cmge", guide=guide), fe.enhance(image, "cmge", guide=real))


def test_a_window_after_a_guided_method_is_in_its_256_greys(cli, tmp_path):
    ct(tmp_path / "ct", textured((1, 20, 24), "uint16"))
    fe.write("guide.png", textured((20, 24), seed=1))
    run = ("run", "cmge", "ct", "--guide", "guide.png")
    assert cli(*run, "-o", "plain.png")[0] == 0
    assert cli(*run, "--window", "100,151", "-o", "narrow.png")[0] == 0
    expected = (5 * (fe.read("plain.png").pixels.astype(int) - 100)).clip(0, 255)
    assert len(np.unique(expected)) > 10
    same(fe.read("narrow.png").pixels, np.uint8(expected))


def test_padding_is_not_counted_even_inside_a_mask(tmp_path):
    image = padded_ct(tmp_path, [[[0, 0, 0, 0, 100, 200, 300, 400, 500]]], padding=0)
    mask = np.array([[1, 1, 1, 1, 0, 1, 1, 1, 0]], bool)
    # What is counted runs from 200 to 400, and is stretched over the image's 100 to 500.
    result = fe.enhance(image, "stretch", saturate=0, mask=mask)
    assert result.pixels.ravel().tolist() == [0, 0, 0, 0, 100, 100, 300, 500, 500]
