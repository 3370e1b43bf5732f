"""Folder runs from a macro without a screen, and the option `new`."""

from pathlib import Path

import numpy as np
import pydicom
import tifffile

import fiji_enhance as fe
from fiji_enhance.io.rois import read_as_mask
from tests.bridge.running import literal
from tests.dicom import write_series
from tests.images import same, textured

GRAY, STACK = textured((40, 52)), textured((5, 40, 52), "uint16")


def folder_macro(label, folder, options):
    """Return the macro line that runs a folder command on the test's input and output folders."""
    places = f"input=[{folder / 'my é images'}] output=[{folder / 'out'}] "
    return f'run("{label}...", {literal(places + options)});'


def test_a_folder_is_enhanced_into_dicom_and_bad_files_are_listed(imagej, tmp_path):
    write_series(tmp_path / "my é images" / "ct", STACK)
    fe.write(tmp_path / "my é images" / "a.png", GRAY)
    enhance = folder_macro("Enhance Folder", tmp_path, "method=mgrth:scales=3")
    assert "Wrote 2 images" in (run := imagej.run(enhance)).output
    assert run.finished
    assert run.output.index("Found 1 image and 1 series of") < run.output.index("Wrote 2 images")
    same(fe.read(tmp_path / "out" / "ct").pixels, fe.mgrth(STACK, scales=3, value_range=(0, 4095)))
    assert pydicom.dcmread(tmp_path / "out" / "ct" / "0").ImageType[0] == "DERIVED"
    assert 'Add the option "overwrite"' in imagej.run(enhance).output

    (tmp_path / "my é images" / "bad.png").touch()
    fe.write(tmp_path / "my é images" / "c.png", GRAY)
    run = imagej.run(folder_macro("Enhance Folder", tmp_path, "method=mgrth:scales=3 resume"))
    assert not run.finished
    assert "bad.png: It is empty" in run.output
    assert "2 done before; 1 failed" in run.output
    same(fe.read(tmp_path / "out" / "c.png").pixels, fe.mgrth(GRAY, scales=3))


def test_a_folder_is_compared_into_a_report_and_the_results_table(imagej, tmp_path):
    fe.write(tmp_path / "my é images" / "a.png", GRAY)
    macro = folder_macro("Compare on Folder", tmp_path, "methods=gr-mmce,he metrics=sd")
    run = imagej.run(macro + 'print("= " + getResultLabel(2), d2s(getResult("SD", 2), 4));')
    assert run.printed == [f"he {fe.he(GRAY).std():.4f}"]
    assert Path(tmp_path, "out", "report.html").exists()


def test_new_leaves_the_image_and_gives_another_with_its_own_units(imagej):
    like = fe.Image(STACK.shape, STACK.dtype, "ZYX", None, rescale=(-1024.0, 1.0))
    opened = imagej.opening(STACK, "ct", like=like) + "setSlice(2);"
    same(imagej.result_of(opened + 'run("GR-MMCE...", "scales=7 new");'), fe.gr_mmce(STACK[1]))
    assert imagej.current().rescale == (-1024, 1)
    same(
        imagej.result_of(opened + 'run("White Top-Hat...", "stack new");'),
        fe.morphology.white_top_hat(STACK),
    )
    assert imagej.current().rescale is None
    assert imagej.run('selectImage("ct");', fresh=False).finished
    same(imagej.current().pixels, STACK)


def test_a_title_that_two_images_have_is_refused(imagej):
    twins = (
        "setBatchMode(true);"
        + imagej.opening(GRAY, "chest.png")
        + imagej.opening(~GRAY, "chest.png")
    )
    run = imagej.run(twins + 'run("Enhancement Metrics...", "original=chest.png");')
    assert not run.finished
    assert '2 open images are titled "chest.png"' in run.output


def test_the_shipped_folder_macro_goes_on_after_a_refused_image(imagej, tmp_path):
    (tmp_path / "in").mkdir()
    for name in "az":
        tifffile.imwrite(tmp_path / "in" / f"{name}.tif", GRAY)
    tifffile.imwrite(tmp_path / "in" / "m.tif", np.float32([[np.inf, 1]]))
    folders = f"{tmp_path / 'in'}|{tmp_path / 'out'}"
    run = imagej.run(f'run("Enhance a Folder", {literal(folders)});')
    assert not run.finished
    assert "m.tif could not be enhanced" in run.output
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.tif", "z.tif"]


SELECTIONS = {
    "rectangle": "makeRectangle(-3, 5, 20, 11);",
    "oval": "makeOval(7, 3, 31, 24);",
    "polygon": "makePolygon(2, 2, 45, 9, 10, 30, 50, 38, 21, 12, 5, 35);",
    "freehand": 'makeSelection("freehand", newArray(3.3, 40.7, 33.1, 8.9), newArray(4.2, 7.6, 35.4, 28.8));',
    "ellipse": "makeEllipse(5, 8, 44, 30, 0.5);",
    "rotated": "makeRotatedRectangle(8, 9, 40, 28, 9);",
    "wand": "makeOval(9, 9, 21, 16); setColor(255); fill(); doWand(18, 18);",
    "ring": 'makeOval(4, 4, 40, 30); setKeyDown("alt"); makeRectangle(15, 12, 9, 8); setKeyDown("none");',
    "rounded": "makeRectangle(5, 5, 40, 28, 14);",
    "spline": 'makePolygon(6, 6, 44, 10, 38, 33, 10, 28); run("Fit Spline");',
}


def test_saved_selections_and_created_masks_select_imagejs_own_pixels(imagej, tmp_path):
    inputs, macro = tmp_path / "my é images", 'setOption("BlackBackground", false);'
    for name, draw in SELECTIONS.items():
        fe.write(inputs / f"{name}.png", GRAY)
        (tmp_path / "rois").mkdir(exist_ok=True)
        macro += f"""newImage("a", "8-bit black", 52, 40, 1); {draw}
            saveAs("Selection", {literal(tmp_path / "rois" / f"{name}.roi")}); run("Create Mask");
            saveAs("Tiff", {literal(tmp_path / f"{name}_mask.tif")}); close("*");"""
    run = imagej.run(
        macro + folder_macro("Enhance Folder", tmp_path, f"method=he mask=[{tmp_path}/rois]")
    )
    assert run.finished, run.output
    for name in SELECTIONS:
        drawn = tifffile.imread(tmp_path / f"{name}_mask.tif") > 0
        assert 0 < drawn.mean() < 0.6
        ours = read_as_mask(tmp_path / "rois" / f"{name}.roi", fe.read(inputs / f"{name}.png"))
        is_curved = name in ("rounded", "spline")
        assert np.count_nonzero(ours.pixels != drawn) <= (8 if is_curved else 0), name
        same(fe.read(tmp_path / "out" / f"{name}.png").pixels, fe.he(GRAY, mask=ours.pixels))
        created = fe.read(tmp_path / f"{name}_mask.tif")
        same(fe.Recipe("he")(GRAY, mask=created), fe.he(GRAY, mask=drawn))
