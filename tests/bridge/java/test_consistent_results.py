"""Gallery tiles, previews, macros, folder runs and the command line give the same result."""

import html
import itertools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import fiji_enhance as fe
from fiji_enhance.image.display import picture
from fiji_enhance.recipe.advice import ADVICE
from tests.bridge.running import literal
from tests.bridge.screen import Dialog, Shown, java, macro, wait_for
from tests.bridge.stage import make_scenario_test
from tests.images import same, textured
from tests.recipes import (
    CHANNELS,
    CT,
    IMAGES,
    real_values,
    recipes,
    write_channels,
    write_ct,
)

INFO = 'print("= " + replace(getMetadata("Info"), "\\n", "|"));'
_numbers = itertools.count()


@pytest.mark.filterwarnings("ignore:.*Fiji Enhance")
def test_every_interface_gives_the_same_values(imagej, cli, tmp_path):
    for name, write in IMAGES.items():
        (tmp_path / name).mkdir()
        write(tmp_path / f"{name}.tif").rename(tmp_path / name / "a.tif")
    is_thorough = not imagej.host.is_fiji and imagej.route == "worker"

    @settings(max_examples=80 if is_thorough else 8)
    @given(text=recipes(), name=st.sampled_from(list(IMAGES)))
    def check(text, name):
        source, out = tmp_path / name / "a.tif", tmp_path / str(next(_numbers))
        original = fe.read(source)
        expected = fe.Recipe(text)(original)
        apply = f'open({literal(source)}); run("Apply Recipe...", "recipe=[{text}] stack");'
        assert (run := imagej.run(apply)).finished, run.output
        results = {"macro": imagej.current()}
        status, output = cli("run", text, source, "-o", out / "cli.tif")
        if "has the same value" not in output:
            assert status == 0, output
            places = f"input=[{source.parent}] output=[{out}] method=[{text}]"
            assert (run := imagej.run(f'run("Enhance Folder...", {literal(places)});')).finished
            results |= {"cli": fe.read(out / "cli.tif"), "folder": fe.read(out / "a.tif")}
        for interface, result in list(results.items()):
            results[f"the record of {interface}"] = fe.Recipe.of(result)(original)
        for interface, result in results.items():
            np.testing.assert_array_equal(real_values(result), real_values(expected), interface)

    check()


def test_each_step_of_a_chain_takes_its_range_from_all_groups_of_planes(imagej, tmp_path):
    wide = np.tile(textured((1, 2, 50, 50), "uint16"), (2, 1, 30, 30))
    wide //= np.uint16([[1, 30], [3, 60]])[..., None, None]
    source = write_channels(tmp_path / "a.tif", wide)
    text = "white-top-hat+he:value_range=window+stretch+mmce:scales=1:noise=auto"
    with pytest.warns(UserWarning, match="no window"):
        expected = fe.Recipe(text)(fe.read(source))
    steps = f'open({literal(source)}); run("Apply Recipe...", "recipe={text} stack");'
    same(imagej.result_of(steps), expected.pixels)
    assert fe.Recipe.of(imagej.current()) == fe.Recipe.of(expected)


def test_a_blank_channel_in_a_request_of_its_own_leaves_a_record_that_can_be_applied(
    imagej, tmp_path
):
    wide = np.tile(textured((1, 2, 50, 50), "uint16"), (1, 1, 30, 30))
    wide[:, 1] = 50
    source = write_channels(tmp_path / "a.tif", wide)
    steps = f'open({literal(source)}); run("MMCE...", "scales=1 noise=auto stack");'
    result = imagej.result_of(steps)
    same(fe.Recipe.of(imagej.current())(fe.read(source)).pixels, result)


def test_the_info_holds_the_history_until_it_is_undone_or_reverted(imagej, tmp_path):
    steps = f"""
        open({literal(write_channels(tmp_path / "a.tif"))}); setMetadata("Info", "mine");
        run("MMCE...", "scales=2 stack"); run("HE...", "value_range=window stack"); {INFO}
        run("Undo"); {INFO}
        makeRectangle(2, 2, 9, 9); run("MGRTH...", "slice"); {INFO}
        run("Select None"); run("Revert"); {INFO}
    """
    both, undone, part, reverted = imagej.run(steps).printed
    record = f"mine|Fiji Enhance {fe.__version__}: mmce:scales=2"
    assert both == (
        f"{record}+he:value_range=1200,2800/30,70 "
        "(chosen as mmce:scales=2+he:value_range=window) (record 2)|"
    )
    assert undone == f"{record} (record 2)|"
    assert "+mgrth+[only all 2 channels, slice 1 of 3, within a selection]" in part
    assert "Fiji Enhance" not in reverted


def test_a_dicom_series_has_its_history_beside_its_headers(imagej, tmp_path):
    steps = f"""
        File.openSequence({literal(write_ct(tmp_path / "ct"))}); run("MMCE...", "scales=2 stack");
        run("MGRTH...", "stack"); print("= " + (indexOf(getImageInfo(), "mmce:scales=2+mgrth") > 0));
    """
    assert imagej.run(steps).printed == ["1"]
    assert str(fe.Recipe.of(imagej.current())) == "mmce:scales=2+mgrth"


SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


def opened(path):
    """Open a file in a window, and return it as a `Shown`."""
    shown = Shown.__new__(Shown)
    shown.image = java("ij.IJ").openImage(str(Path(path).absolute()))
    shown.image.show()
    wait_for(lambda: java("ij.WindowManager").getCurrentImage() == shown.image, "the image")
    return shown


# That tile's recipe for 216 x 216 pixels, where a histogram method must work in the window.
DETAIL_EVERYWHERE = (
    "denoise:radius=1+denoise:radius=1+clahe:tiles=4:clip=0.006:value_range=window"
    "+top-hat-contrast:radius=2:weight=0.5:limit=auto"
)


def tile_of(gallery, method):
    """Wait for the picture on the tile of a method or of a title, and return it as RGB."""
    buttons = gallery.parts("javax.swing.JButton")
    (button,) = (b for b in buttons if b.getName() == method or f"<b>{method}<" in str(b.getText()))
    wait_for(button.isEnabled, "its picture")
    icon = button.getIcon()
    drawn = java("java.awt.image.BufferedImage")(icon.getIconWidth(), icon.getIconHeight(), 1)
    icon.paintIcon(button, drawn.getGraphics(), 0, 0)
    width, height = drawn.getWidth(), drawn.getHeight()
    packed = np.array(drawn.getRGB(0, 0, width, height, None, 0, width)).reshape(height, width)
    return np.dstack([packed >> 16, packed >> 8, packed]).astype(np.uint8)


def run_on_folder(expected_recipe):
    """Run Enhance Folder with the current image's recipe, which must be the expected one."""
    dialog = Dialog.from_menu("Enhance Folder...")
    assert dialog.chosen("method") == f"As on the current image: {expected_recipe}"
    dialog.choose("method", "The same numbers for all")
    assert "window" not in dialog.value("method")
    dialog.choose("method", "As on the current image")
    dialog.type("input", Path("in").absolute())
    dialog.type("output", Path("out").absolute())
    dialog.finish()


@scenario
def a_composites_tile_preview_result_and_folder_are_one_picture():
    pixels = np.tile(CHANNELS[:1], (1, 1, 6, 5))[..., :216]  # as large as a tile
    Path("in").mkdir()
    shown = opened(write_channels("in/a.tif", pixels))
    gallery = Dialog.from_menu("Choose an Enhancement...")
    red, green, _ = np.moveaxis(tile_of(gallery, "Detail everywhere").astype(int), -1, 0)
    assert red.std() > 30 and green.std() > 30

    def looks_like_the_tile():
        # ImageJ shows the top of a window of 41 levels as 250.
        colors = shown.colors[:216, :216]
        if colors.shape != red.shape:  # the window is still being laid out
            return False
        return max(abs((colors >> 16) - red).max(), abs((colors >> 8 & 255) - green).max()) <= 6

    gallery.press("Detail everywhere")
    dialog = Dialog("Apply Recipe")
    wait_for(looks_like_the_tile, "the preview")
    dialog.finish()
    wait_for(looks_like_the_tile, "the result")
    run_on_folder(DETAIL_EVERYWHERE)
    expected = fe.Recipe(DETAIL_EVERYWHERE)(fe.read("in/a.tif")).pixels
    same(tifffile.imread("out/a.tif"), expected.squeeze())
    shown = opened("out/a.tif")
    wait_for(looks_like_the_tile, "the output")


@scenario
def a_cts_tile_is_what_the_folder_gets_and_each_image_has_its_own_window():
    write_ct(Path("in/liver"), np.tile(CT[:1], (1, 6, 5))[..., :216])
    write_ct(Path("in/lung"), center=-500)
    opened("in/liver/0.dcm")
    gallery = Dialog.from_menu("Choose an Enhancement...")
    tile = tile_of(gallery, "Detail everywhere")[..., 0]
    gallery.press("Detail everywhere")
    Dialog("Apply Recipe").finish()
    run_on_folder(DETAIL_EVERYWHERE)
    # ImageJ takes this window to end at 241, and DICOM at 240. That shifts CLAHE's bins.
    as_in_imagej = DETAIL_EVERYWHERE.replace("window", "-160,241").replace("auto", "40.1")
    expected = picture(fe.Recipe(as_in_imagej)(fe.read("in/liver")))
    assert abs(expected.pixels.astype(int) - tile).max() <= 1
    assert abs(picture(fe.read("out/liver")).pixels.astype(int) - tile).mean() < 2
    assert "value_range=-700,-300" in str(fe.Recipe.of("out/lung"))


@scenario
def with_a_selection_a_tile_changes_only_there_as_ok_does():
    shown = Shown(np.tile(textured((72, 72)), (3, 3)) // 2)
    shown.image.setRoi(20, 30, 100, 90)
    gallery = Dialog.from_menu("Choose an Enhancement...")
    tile = tile_of(gallery, "stretch")[..., 0]
    gallery.press("Plain stretch")
    Dialog("Percentile Stretch").finish()
    same(shown.pixels, tile)


@scenario
def looking_closely_never_shrinks():
    plane = np.tile(textured((90, 90)), (10, 10))
    Shown(plane)
    gallery = Dialog.from_menu("Choose an Enhancement...")
    gallery.tick("Look closely")
    same(tile_of(gallery, "")[..., 0], plane[342:558, 342:558])
    gallery.finish("Cancel")


@scenario
def the_preview_of_a_whole_stack_and_of_a_new_window_is_what_ok_gives():
    stack = textured((3, 90, 120), "uint16") // np.uint16([16, 1, 2])[:, None, None]
    shown = Shown(stack)
    dialog = Dialog.from_menu("Apply Recipe...")
    dialog.tick("Process all")

    def previews(result, low, high):
        greys = (result[0] - float(low)) * 256 / (high - low + 1)
        wait_for(
            lambda: abs(shown.on_screen[:90, :120] - greys.clip(0, 255)).max() <= 2, "the preview"
        )

    dialog.type("recipe", "clahe:value_range=window")
    for window in ((100, 160), (80, 200)):
        macro("setMinAndMax({}, {});".format(*window))
        previews(fe.clahe(stack, value_range=window), *window)
    dialog.type("recipe", "mmce:scales=2:volume=true+to-8-bits")
    wait_for(lambda: "a new image from all 3 slices" in dialog.text, "the scope")
    dialog.type("recipe", "mmce:scale=2")
    wait_for(lambda: "mmce has no option 'scale'" in html.unescape(dialog.text), "the problem")
    dialog.type("recipe", "mmce:scales=2+clahe")
    expected = fe.clahe(sharper := fe.mmce(stack, scales=2))
    previews(expected, sharper.min(), sharper.max())
    dialog.finish()
    shown.settles_on(expected)
    previews(expected, sharper.min(), sharper.max())


@scenario
def a_tile_that_is_a_chain_opens_apply_recipe_on_it():
    plane = np.tile(textured((72, 72)), (3, 3))
    shown = Shown(plane)
    gallery = Dialog.from_menu("Sharpen or Raise Contrast by Eye...", title="Choose an")
    tile = tile_of(gallery, "Clean and clear")[..., 0]
    gallery.press("Clean and clear")
    dialog = Dialog("Apply Recipe")
    shown.looks_like(tile)
    dialog.finish()
    shown.settles_on(ADVICE[0].recipe_for(plane.shape)(plane))


@scenario
def flatten_opens_on_auto_and_its_radius_has_a_slider():
    plane = np.tile(textured((50, 50)), (3, 4))
    shown = Shown(plane)
    dialog = Dialog.from_menu("Noise and Background", "Flatten Background...")
    assert (dialog.value("radius"), dialog.value("edge")) == ("auto", "auto")
    shown.looks_like(fe.flatten(plane))
    dialog.slide("radius", 0)
    dialog.finish()
    shown.settles_on(fe.flatten(plane, radius=1))


@scenario
def one_box_shows_what_changes_and_ok_still_gives_the_result():
    plane = np.full((90, 120), 100, np.uint8)
    plane[20, 30], plane[60, 80] = 170, 30
    shown = Shown(plane)
    dialog = Dialog.from_menu("GR-MMCE...")
    assert (dialog.value("noise"), dialog.value("limit")) == ("auto", "auto")
    dialog.slide("limit", 200)
    assert dialog.value("limit") == "51"
    dialog.press("Paper's values")
    assert (dialog.value("noise"), dialog.value("limit")) == ("0", "none")
    dialog.type("limit", -1)
    wait_for(lambda: '"Largest change" must be' in dialog.text, "the problem, by its label")
    dialog.type("limit", 32)
    dialog.tick("Show only what changes")
    wait_for(lambda: "Orange is brighter" in dialog.text, "the legend")
    colors = shown.colors
    brighter, darker = (divmod(colors[at], 2**16) for at in ((20, 30), (60, 80)))
    assert brighter[0] > 120 > brighter[1] & 255 and darker[0] < 120 < darker[1] & 255
    assert colors[5, 5] == 0x1E1E1E
    dialog.finish()
    shown.settles_on(fe.gr_mmce(plane, limit=32))


test_on_screen = make_scenario_test(SCENARIOS)
