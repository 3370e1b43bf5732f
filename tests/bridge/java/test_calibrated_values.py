"""Calibration, padding, NaN and palettes count alike in Python, the command line and macros."""

import numpy as np
import PIL.Image
import pydicom
import pytest
import tifffile
from skimage import data

import fiji_enhance as fe
from fiji_enhance.catalog import find
from fiji_enhance.image.values import real_range
from fiji_enhance.parameters.macro_options import format_options
from tests.bridge.running import literal
from tests.dicom import SAMPLES
from tests.images import head, same, textured

CT = SAMPLES / "CT_small.dcm"
OPEN_CT = f"open({literal(CT)});"
STORED = pydicom.dcmread(CT).pixel_array
MEASURE = 'getStatistics(area, mean, least); print("= " + least, d2s(mean, 1));'
# Fiji's own conversion applies the calibration.
TO_REAL_VALUES = 'if (bitDepth() != 24) run("32-bit");'


def padded_ct(path):
    dataset, stored = pydicom.dcmread(CT), STORED[40:80, 30:80].copy()
    stored[:9, :14] = dataset.PixelPaddingValue
    dataset.set_pixel_data(stored, "MONOCHROME2", 16)
    dataset.WindowCenter, dataset.WindowWidth = 100, 1000
    dataset.save_as(path)


def with_nan(path):
    plane = textured((40, 50), "float32")
    plane[textured((40, 50), seed=1) > 125] = np.nan
    tifffile.imwrite(path, plane, imagej=True, metadata={"min": -900, "max": 800})


def calibrated_stack(path):
    stack = textured((5, 30, 40), "uint16") // np.uint16([1, 2, 3, 2, 1])[:, None, None]
    like = fe.Image(
        stack.shape,
        stack.dtype,
        "ZYX",
        stack.__iter__,
        "",
        (2.0, 1.0, 1.0),
        "mm",
        (-1000.0, 0.5),
        (100, 3000),
    )
    fe.write(path, like)


IMAGES = {
    "ct.dcm": padded_ct,
    "nan.tif": with_nan,
    "rgb.tif": lambda path: fe.write(path, textured((40, 50, 3))),
    "stack.tif": calibrated_stack,
}
# Together, these cover everything that an operator can declare or need.
OPERATORS = [
    ("gr-mmce", {"scales": 3}),
    ("opening", {"value_range": (20, 180)}),
    ("white-top-hat", {"radius": 3}),
    ("black-top-hat", {"radius": 3, "value_range": (0, 50)}),
    ("plhe", {}),
    ("clahe", {"tiles": 2, "value_range": (-200, 200)}),
    ("cmge", {"guide": "guide.tif"}),
    ("reconstruct-by-dilation", {"mask": "mask.tif"}),
]


def real_values(image):
    offset, slope = image.rescale or (0, 1)
    return offset + slope * image.pixels.astype(np.float64)


@pytest.mark.parametrize("name", IMAGES)
def test_every_interface_gives_the_same_real_values(imagej, cli, tmp_path, name):
    IMAGES[name](tmp_path / name)
    image = fe.read(name)
    fe.write("guide.tif", textured((20, 20), seed=3))
    fe.write("mask.tif", fe.enhance(image, "closing", radius=2))
    for method, settings in OPERATORS:
        operator = find(method)
        for options in [settings, settings | {"volume": True}][: image.plane_count]:
            files = {k: v for k, v in options.items() if k not in operator.options}
            texts = {
                k: v if k in files else operator.options[k].format(v) for k, v in options.items()
            }
            expected = real_values(
                fe.enhance(image, method, **options | {k: fe.read(v) for k, v in files.items()})
            )

            flags = [
                f"--{k.replace('_', '-')}" + ("" if v == "true" else f"={v}")
                for k, v in texts.items()
            ]
            assert cli("run", method, name, *flags, "-o", "out", "--overwrite")[0] == 0
            np.testing.assert_array_equal(real_values(fe.read(f"out/{name}")), expected, method)

            opened = "".join(
                f"open({literal(tmp_path / file)});" for file in (*files.values(), name)
            )
            if image.window:  # ImageJ rounds a DICOM window in its own way
                opened += "setMinAndMax({}, {});".format(*real_range(image.window, image.rescale))
            line = f'run("{operator.label}", "{format_options(texts)} stack");'
            np.testing.assert_array_equal(
                imagej.result_of(opened + line + TO_REAL_VALUES), expected, method
            )


def test_a_top_hat_of_ct_measures_differences_and_undo_brings_hounsfield_back(imagej):
    look = MEASURE + 'getMinAndMax(low, high); print("= " + low, high);'
    run = imagej.run(
        OPEN_CT
        + "setMinAndMax(-160, 240);"
        + look
        + 'run("White Top-Hat...", "radius=3");'
        + look
        + 'run("Undo");'
        + look
    )
    before = [f"-896 {STORED.mean() - 1024:.1f}", "-160 240"]
    assert run.printed == [
        *before,
        "0 37.2",
        f"0 {fe.morphology.white_top_hat(STORED, 3).max()}",
        *before,
    ]


def test_equalised_ct_claims_no_hounsfield_values(imagej):
    macro = OPEN_CT + 'run("Duplicate...", "title=he"); run("HE...", "slice");' + MEASURE
    macro += 'run("Enhancement Metrics...", "original=CT_small.dcm"); print("= " + d2s(getResult("PSNR", 0), 4));'
    equalised = fe.he(STORED)
    assert imagej.run(macro).printed == [
        f"{equalised.min()} {equalised.mean():.1f}",
        f"{fe.metrics.psnr(STORED, equalised):.4f}",
    ]


def test_where_only_a_part_changes_the_calibration_stays_true(imagej):
    select = OPEN_CT + "makeRectangle(0, 0, 64, 128);"
    result = imagej.result_of(
        select + 'run("White Top-Hat...", "radius=3"); run("Select None");' + TO_REAL_VALUES
    )
    np.testing.assert_array_equal(result[:, :64], fe.morphology.white_top_hat(STORED, 3)[:, :64])
    np.testing.assert_array_equal(result[:, 64:], STORED[:, 64:] - 1024)
    assert (
        "their calibrated values mean nothing"
        in imagej.run(select + 'run("HE...", "slice");').output
    )


def test_padding_is_left_out_of_the_metrics(imagej, tmp_path):
    padded_ct(tmp_path / "ct.dcm")
    stored = fe.read(tmp_path / "ct.dcm").pixels
    macro = f'open({literal(tmp_path / "ct.dcm")}); run("Enhancement Metrics...", "slice"); print("= " + d2s(getResult("SD", 0), 3));'
    assert imagej.run(macro).printed == [f"{stored[stored != -2000].std():.3f}"]


def test_a_nan_background_stays(imagej):
    ramp = (
        'newImage("ramp", "32-bit ramp", 40, 30, 1); setThreshold(0.3, 1); run("NaN Background");'
    )
    before = imagej.result_of(ramp)
    assert 0 < np.isnan(before).mean() < 0.5
    same(imagej.result_of(ramp + 'run("MMCE...", "slice");'), fe.mmce(before))


def test_the_remedy_for_infinity_works(imagej):
    ramp = 'newImage("ramp", "32-bit ramp", 40, 30, 1); setPixel(3, 3, -1/0);'
    remedy = imagej.run(ramp + 'run("HE...", "slice");').output.split('"')[-2]
    result = imagej.result_of(ramp + f'run("Macro...", "code=[{remedy}]"); run("HE...", "slice");')
    assert np.argwhere(np.isnan(result)).tolist() == [[3, 3]]


@pytest.mark.parametrize(
    "name", ["16.png", "256.png", "256.gif", "16.tif", "256.tif", "256.bmp", "dicom"]
)
def test_a_palette_is_refused(imagej, tmp_path, name):
    path = SAMPLES / "examples_palette.dcm" if name == "dicom" else tmp_path / name
    if name != "dicom":
        PIL.Image.fromarray(data.retina()[::6, ::6]).quantize(int(path.stem)).save(path)
    run = imagej.run(f'open({literal(path)}); run("GR-MMCE...", "slice");')
    assert not run.finished
    assert "indices into a palette" in run.output


@pytest.mark.parametrize(
    "look",
    [
        'run("Fire");',
        'run("3-3-2 RGB");',
        "r = Array.getSequence(256); setLut(r, newArray(256), r);",
    ],
)
def test_grey_values_under_a_lut_are_enhanced(imagej, look):
    gray = textured((40, 52))
    same(
        imagej.result_of(imagej.opening(gray) + look + 'run("GR-MMCE...", "slice"); run("Grays");'),
        fe.gr_mmce(gray),
    )


def test_one_curve_for_each_channel_of_a_time_series(imagej):
    movie = textured((4, 1, 2, 20, 24), "uint16") // np.uint16([1, 2, 3, 4]).reshape(4, 1, 1, 1, 1)
    expected = fe.he(movie[:, 0].swapaxes(0, 1), volume=True).swapaxes(0, 1)
    same(imagej.result_of(imagej.opening(movie) + 'run("HE...", "volume stack");'), expected)


def test_a_collapse_is_logged_with_its_remedy(imagej):
    opened = imagej.opening(head(margin=60))
    assert "use ratio=auto" in imagej.run(opened + 'run("PLHE...", "slice");').output
    result = imagej.result_of(opened + 'run("PLHE...", "ratio=auto");' + TO_REAL_VALUES)
    np.testing.assert_array_equal(result, fe.plhe(head(margin=60), ratio="auto"))


def test_cnr_takes_its_regions_from_the_roi_manager(imagej):
    if imagej.host.is_fiji:
        pytest.skip("Fiji has no ROI Manager without a screen.")
    after, masks = fe.mmce(STORED), np.zeros((2, *STORED.shape), bool)
    masks[0, 10:20, 5:25] = masks[1, 40:70, 50:90] = True
    macro = (
        imagej.opening(STORED, "before")
        + imagej.opening(after)
        + """
        roiManager("reset");
        makeRectangle(50, 40, 40, 30); Roi.setName("the liver"); roiManager("add");
        makeRectangle(5, 10, 20, 10); Roi.setName("lesion"); roiManager("add");
        run("Contrast-to-Noise Ratio...", "region=lesion background=[the liver] original=before");
        print("= " + d2s(getResult("CNR", 0), 5), d2s(getResult("Original CNR", 0), 5));
    """
    )
    assert imagej.run(macro).printed == [
        " ".join(f"{fe.metrics.cnr(each, *masks):.5f}" for each in (after, STORED))
    ]
    missing = imagej.run(macro.replace("region=lesion", "region=a"))
    assert "It has: the liver, lesion" in missing.output
