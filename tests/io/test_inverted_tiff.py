"""A TIFF in which higher values are darker keeps its window and its calibration."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import fiji_enhance as fe
from tests.images import same, textured

PLANE = textured((30, 40)) // 2 + 30


def inverted_tiff(path, dtype, **entries):
    pixels = PLANE.astype(dtype)
    tifffile.imwrite(path, pixels, photometric="miniswhite", imagej=True, metadata=entries)
    return path


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
@pytest.mark.parametrize("recipe", ["clahe", "he:value_range=window", "he:value_range=20,180"])
def test_an_output_opens_in_a_window_that_holds_its_data(cli, tmp_path, dtype, recipe):
    source = inverted_tiff(tmp_path / "a.tif", dtype, min=20, max=180)
    assert cli("run", recipe, source, "-o", tmp_path / "b.tif")[0] == 0
    with tifffile.TiffFile(tmp_path / "b.tif") as output:
        window = output.imagej_metadata["min"], output.imagej_metadata["max"]
        assert window == ((PLANE.min(), PLANE.max()) if recipe == "clahe" else (20, 180))
        assert window[0] <= output.asarray().min() < output.asarray().max() <= window[1]
        assert output.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE


def test_ranges_are_typed_in_the_calibrated_values_that_fiji_shows(tmp_path):
    image = fe.read(inverted_tiff(tmp_path / "a.tif", "uint16", cf=0, c0=-100, c1=2))
    clipped = fe.Recipe("window:value_range=0,100")(image)
    same(~clipped.pixels, PLANE.clip(50, 100).astype(np.uint16))


def test_another_format_gets_the_picture_without_a_rescale_that_would_invert_it(cli, tmp_path):
    source = inverted_tiff(tmp_path / "a.tif", "uint8")
    assert cli("run", "erosion:radius=1", source, "-o", tmp_path / "b.nii")[0] == 0
    output = fe.read(tmp_path / "b.nii")
    assert output.rescale is None
    same(output.pixels.squeeze(), fe.morphology.erosion(~PLANE, 1))


@pytest.mark.parametrize("name", ["uint8", "uint16", "float32"])
def test_the_record_that_release_0_3_wrote_still_gives_its_pixels(name):
    folder = Path(__file__).parents[1] / "data" / "inverted-0.3"
    with pytest.warns(UserWarning, match="converted from an older release"):
        recipe = fe.Recipe.of(folder / f"{name}-out.tif")
    again = recipe(fe.read(folder / f"{name}.tif"))
    same(again.pixels, fe.read(folder / f"{name}-out.tif").pixels)
