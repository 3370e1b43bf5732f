"""Undo, new images and measurements after the user has scrolled or edited, tested in macros."""

import numpy as np
import pytest

import fiji_enhance as fe
from tests.bridge.running import literal
from tests.dicom import write_series
from tests.images import same, textured

STACK = textured((3, 30, 40), "uint16")
MOVIE = textured((2, 3, 2, 30, 40), "uint16")
LOOK = """
function look() {
    Stack.getDimensions(width, height, channels, slices, frames);
    Stack.getPosition(channel, slice, frame);
    text = "" + d2s(calibrate(0), 1);
    for (c = 1; c <= channels; c++) {
        Stack.setChannel(c); getMinAndMax(low, high); text += " " + d2s(low, 1) + " " + d2s(high, 1);
    }
    Stack.setChannel(channel);
    print("= " + text);
}
"""


def calibrated(imagej, pixels):
    """Return the macro line that opens the pixels with a calibration offset of -1000."""
    like = fe.Image(pixels.shape, pixels.dtype, "ZYX", None, rescale=(-1000.0, 1.0))
    return imagej.opening(pixels, like=like)


@pytest.mark.parametrize("run", ['"HE...", "slice"', '"White Top-Hat...", "stack"'])
def test_undo_after_scrolling_restores_the_planes_that_changed(imagej, run):
    steps = f'look(); setSlice(1); run({run}); setSlice(2); run("Undo"); look(); run("Undo");'
    before, after = imagej.run(LOOK + calibrated(imagej, STACK) + steps).printed
    assert before == after
    same(imagej.current().pixels, STACK)


def test_undo_restores_each_channel_of_a_composite_and_its_display_range(imagej):
    ranges = 'Stack.setDisplayMode("composite"); setMinAndMax(5, 900); Stack.setChannel(2); setMinAndMax(700, 3000);'
    steps = 'look(); run("HE...", "slice"); look(); Stack.setFrame(2); run("Undo"); look();'
    steps += 'run("MMCE...", "slice"); look(); run("Undo");'
    before, fitted, undone, sharpened = imagej.run(
        LOOK + imagej.opening(MOVIE) + ranges + steps
    ).printed
    assert before == undone == sharpened != fitted
    same(imagej.current().pixels, MOVIE)


def test_undo_takes_back_the_later_of_ours_and_imagejs(imagej):
    opened, ours, theirs = imagej.opening(STACK[0]), 'run("HE...", "slice");', 'run("Smooth");'
    same(imagej.result_of(opened + ours + theirs + 'run("Undo");'), fe.he(STACK[0]))
    smooth = imagej.result_of(opened + theirs)
    same(imagej.result_of(opened + theirs + ours + 'run("Undo");'), smooth)


@pytest.mark.parametrize(
    "edit", ["setPixel(3, 3, 7);", 'run("Delete Slice");', 'run("Reverse");', 'run("32-bit");']
)
def test_undo_does_nothing_once_the_planes_are_no_longer_as_they_were_left(imagej, edit):
    steps = imagej.opening(STACK) + 'run("HE...", "slice");' + edit
    same(imagej.result_of(steps + 'run("Undo");'), imagej.result_of(steps))


def test_undo_leaves_a_pixel_size_that_was_set_since(imagej):
    steps = 'run("HE...", "slice"); setVoxelSize(4, 4, 1, "mm"); run("Undo");'
    imagej.run(calibrated(imagej, STACK[:1]) + steps)
    assert (imagej.current().spacing[-1], imagej.current().rescale) == (4, (-1000, 1))


@pytest.mark.parametrize(("ours", "theirs"), [("new", ""), ("new stack", "duplicate")])
def test_a_new_image_keeps_what_duplicate_keeps(imagej, tmp_path, ours, theirs):
    write_series(tmp_path / "ct", textured((5, 30, 40), "uint16"))
    scene = f"""
        File.openSequence({literal(tmp_path / "ct")}); source = getImageID(); Property.set("mine", "kept");
        for (n = 1; n <= 3; n++) {{ Overlay.drawRect(n, n, 9, 9); Overlay.add; Overlay.setPosition(n); }}
        Overlay.show; setSlice(2); setMinAndMax(10, 500);
        function report() {{
            getMinAndMax(low, high); Overlay.getBounds(0, x, y, width, height);
            print("= " + getSliceNumber(), nSlices, low, high, Overlay.size, x, Property.get("mine"));
            print("= " + getInfo("0020,0032"), indexOf(getMetadata("Info"), "0028,0010"));
        }}
    """
    steps = f'run("GR-MMCE...", "{ours}"); report(); selectImage(source); run("Duplicate...", "{theirs} title=d"); report();'
    printed = imagej.run(scene + steps).printed
    assert printed[:2] == printed[2:]
    assert "\\" in printed[1]


def test_a_new_slice_keeps_its_label_and_a_new_hyperstack_its_place(imagej):
    label = 'setSlice(2); Property.setSliceLabel("second"); run("HE...", "new"); print("= " + Property.getSliceLabel);'
    assert imagej.run(imagej.opening(STACK) + label).printed == ["second"]
    place = 'Stack.setPosition(2, 3, 2); run("HE...", "stack new"); Stack.getPosition(c, z, t); print("= " + c, z, t);'
    assert imagej.run(imagej.opening(MOVIE) + place).printed == ["2 3 2"]


MEASURE = """
    made = getImageID(); selectImage("ct"); setSlice(3); selectImage(made);
    run("Enhancement Metrics...", "original=ct");
    print("= " + getResultString("Original", 0)); print("= " + d2s(getResult("PSNR", 0), 4));
    print("= " + startsWith(getResultString("Note", 0), "Nothing shows"));
"""


@pytest.mark.parametrize(
    "making",
    [
        'run("MMCE...", "new");',
        'run("Duplicate...", "title=d"); run("MMCE...", "slice"); rename("other");',
        'run("MMCE...", "stack new"); run("Duplicate...", "title=d");',
    ],
)
def test_a_slice_is_measured_against_the_slice_that_it_came_from(imagej, making):
    psnr = fe.metrics.psnr(STACK[1], fe.mmce(STACK[1]))
    run = imagej.run(imagej.opening(STACK, "ct") + "setSlice(2);" + making + MEASURE)
    assert run.printed == ["ct, slice 2", f"{psnr:.4f}", "0"]


def test_a_slice_that_others_made_is_found_by_its_label_or_else_said_to_be_assumed(imagej):
    opened = imagej.opening(STACK, "ct") + "setSlice(2);"
    smoothed = 'run("Duplicate...", "title=d"); run("Smooth");'
    labelled = imagej.run(opened + 'Property.setSliceLabel("b");' + smoothed + MEASURE)
    assert labelled.printed[::2] == ["ct, slice 2", "0"]
    assert imagej.run(opened + smoothed + MEASURE).printed[::2] == ["ct, slice 3", "1"]


def test_rows_say_their_channel_slice_and_frame(imagej):
    rows = """
        run("Enhancement Metrics...", "stack");
        for (n = 0; n < nResults; n++)
            print("= " + getResult("Frame", n), getResult("Slice", n), getResult("Ch", n), d2s(getResult("SD", n), 3));
    """
    expected = [
        f"{t + 1} {z + 1} {c + 1} {MOVIE[t, z, c].std():.3f}" for t, z, c in np.ndindex(2, 3, 2)
    ]
    assert sorted(imagej.run(imagej.opening(MOVIE) + rows).printed) == expected
