"""Real dialogs under Xvfb, over both routes. Each scenario runs in the process that has the JVM."""

import multiprocessing
import time
import traceback

import numpy as np
import pytest

import fiji_enhance as fe
from fiji_enhance.bridge.setup import installer
from tests.fiji import hosts, screen
from tests.fiji.screen import Dialog, Shown, java, wait_for
from tests.images import textured

PLANE = textured((90, 120), "uint16")


def preview_then_cancel_restores_the_pixels():
    shown = Shown(PLANE)
    dialog = Dialog.from_menu("GR-MMCE...")
    dialog.type("Scales", "3")
    dialog.tick("Preview")
    shown.becomes(fe.gr_mmce(PLANE, scales=3))
    dialog.tick("Preview", False)
    shown.becomes(PLANE)
    dialog.tick("Preview")
    shown.becomes(fe.gr_mmce(PLANE, scales=3))
    dialog.press("Cancel")
    shown.settles_on(PLANE)
    assert not shown.image.changes


def a_stale_preview_never_wins():
    large = textured((700, 700), "uint16")
    shown = Shown(large)
    dialog = Dialog.from_menu("MGRTH...")
    dialog.tick("Preview")
    for scales in ("30", "2", "25", "1"):
        dialog.type("Scales", scales)
        time.sleep(0.05)
    newest = fe.mgrth(large, scales=1)
    shown.becomes(newest)
    time.sleep(1)
    np.testing.assert_array_equal(shown.pixels, newest)
    dialog.type("Scales", "30")
    dialog.press("Cancel")
    time.sleep(1)
    shown.settles_on(large)


def ok_applies_once_and_is_undone_and_remembered():
    shown = Shown(PLANE)
    dialog = Dialog.from_menu("Multiscale", "MMCE...")
    dialog.type("Scales", "2")
    dialog.tick("Preview")
    shown.becomes(fe.mmce(PLANE, scales=2))
    dialog.press("OK")
    wait_for(lambda: shown.image.changes, "the change")
    shown.settles_on(fe.mmce(PLANE, scales=2))
    java("ij.IJ").run("Undo")
    shown.settles_on(PLANE)
    again = Dialog.from_menu("Multiscale", "MMCE...")
    assert again.field("Scales").getText() == "2"
    again.press("Cancel")
    shown.settles_on(PLANE)
    java("ij.IJ").run(shown.image, "MMCE...", "slice")  # a macro gets the defaults all the same
    shown.settles_on(fe.mmce(PLANE))


def the_recorded_line_replays():
    stack, mask = textured((3, 40, 50)), textured((3, 40, 50), seed=1)
    Shown(mask, 'a "mask" \\ it\'s] & [more')
    shown = Shown(stack)
    recorder = java("ij.plugin.frame.Recorder")()
    dialog = Dialog.from_menu("Morphology", "Reconstruct by Erosion...")
    dialog.field("Connectivity").select("4")
    dialog.tick("Process all 3")
    dialog.press("OK")
    expected = fe.morphology.reconstruct_by_erosion(stack, mask, connectivity=4)
    shown.settles_on(expected)
    lines = wait_for(
        lambda: [x for x in str(recorder.getText()).splitlines() if "Reconstruct" in x], "the line"
    )
    recorder.close()
    assert len(lines) == 1
    fresh = Shown(stack, "fresh")
    java("ij.IJ").runMacro('selectImage("fresh");' + lines[0])
    fresh.settles_on(expected)


def a_mistake_is_shown_and_loses_nothing():
    shown = Shown(PLANE)
    dialog = Dialog.from_menu("Dual Top-Hat...")
    dialog.type("Outer radius", "3")
    dialog.type("Scales", "many")
    wait_for(lambda: "not 'many'" in dialog.text, "the complaint")
    dialog.press("OK")
    Dialog("Fiji Enhance").press("OK")
    again = Dialog("Dual Top-Hat")
    assert again.field("Outer radius").getText() == "3"
    again.type("Scales", "2")
    again.press("OK")
    shown.settles_on(fe.dual_top_hat(PLANE, scales=2, outer_radius=3))


def a_macro_with_a_mistake_shows_it_and_stops():
    shown = Shown(PLANE)
    java("ij.macro.MacroRunner")('run("GR-MMCE...", "scale=3"); run("Invert");')
    dialog = Dialog("Macro Error")
    assert "no option 'scale'" in dialog.text
    dialog.press("OK")
    time.sleep(0.5)
    shown.settles_on(PLANE)


def cmge_previews_in_place_and_leaves_the_image():
    guide, ct = textured((30, 30), seed=3), textured((40, 50))
    Shown(guide, "mr")
    shown = Shown(ct, "ct")
    dialog = Dialog.from_menu("CMGE...")
    dialog.tick("Preview")
    shown.becomes(fe.cmge(ct, guide))
    dialog.press("OK")
    wait_for(lambda: java("ij.WindowManager").getImage("ct-CMGE"), "the new image")
    shown.settles_on(ct)


def auto_fills_in_what_tune_finds():
    smooth = fe.morphology.closing(textured((90, 120)), 2)
    Shown(smooth)
    for label, method in (("GR-MMCE...", "gr_mmce"), ("MGRTH...", "mgrth"), ("PLHE...", "plhe")):
        found = {
            name.capitalize(): f"{value:g}"
            for name, value in fe.tune(smooth, method).parameters.items()
        }
        dialog = Dialog.from_menu(label)
        dialog.type(next(iter(found)), "0" if method == "plhe" else "99")
        dialog.press("Auto")
        wait_for(
            lambda d=dialog, f=found: {name: str(d.field(name).getText()) for name in f} == f, found
        )
        dialog.press("Cancel")
        wait_for(
            lambda: not java("ij.WindowManager").getCurrentImage().isLocked(), "the command to end"
        )


def a_comparison_opens_a_stack_and_the_results():
    Shown(PLANE)
    dialog = Dialog.from_menu("Compare Enhancements...")
    dialog.type("Methods", "mmce, he")
    dialog.press("OK")
    stack = wait_for(lambda: java("ij.WindowManager").getImage("image-comparison"), "the stack")
    assert list(map(str, stack.getStack().getSliceLabels()[:3])) == ["original", "mmce", "he"]
    results = java("ij.WindowManager").getFrame("Results")
    assert "image he" in str(results.getTextPanel().getLine(2))
    results.close(False)


def help_explains_the_options():
    Shown(PLANE)
    dialog = Dialog.from_menu("Histogram", "QHELC...")
    dialog.press("Help")

    def pages():
        windows = java("java.awt.Window").getWindows()
        return [
            str(p.getText()) for w in windows for p in dialog.parts("javax.swing.JEditorPane", w)
        ]

    assert "value_range" in wait_for(pages, "the help")[0]


def escape_stops_a_long_run():
    stack = np.stack([textured((2000, 2000))] * 4)
    shown = Shown(stack)
    dialog = Dialog.from_menu("MGRTH...")
    dialog.type("Scales", "12")
    dialog.tick("Process all 4")
    dialog.press("OK")
    time.sleep(0.3)
    assert shown.image.isLocked()
    java("ij.IJ").setKeyDown(java("java.awt.event.KeyEvent").VK_ESCAPE)
    shown.settles_on(stack)
    small = Shown(PLANE)
    java("ij.IJ").run(small.image, "HE...", "slice")
    small.settles_on(fe.he(PLANE))


SCENARIOS = [
    preview_then_cancel_restores_the_pixels,
    a_stale_preview_never_wins,
    ok_applies_once_and_is_undone_and_remembered,
    the_recorded_line_replays,
    a_mistake_is_shown_and_loses_nothing,
    a_macro_with_a_mistake_shows_it_and_stops,
    cmge_previews_in_place_and_leaves_the_image,
    auto_fills_in_what_tune_finds,
    a_comparison_opens_a_stack_and_the_results,
    help_explains_the_options,
    escape_stops_a_long_run,
]


def play(scenario):
    try:
        scenario()
    except Exception:  # Java's exceptions cannot cross to the test's process
        return traceback.format_exc() + screen.describe()
    finally:
        screen.close_everything()
    return ""


@pytest.fixture(scope="module", params=hosts.ROUTES)
def imagej_process(request, tmp_path_factory, display):
    folder = tmp_path_factory.mktemp("screen")
    host = hosts.scratch_host("imagej", folder)
    if request.param == "worker":
        installer.install(host)
    with multiprocessing.get_context("spawn").Pool(1) as process:
        process.apply_async(
            screen.start, (host, request.param, hosts.environment(folder, display))
        ).get(120)
        yield process


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_on_screen(imagej_process, scenario):
    problem = imagej_process.apply_async(play, (scenario,)).get(240)
    assert not problem, problem
