"""The macro-level behaviour of the commands: on each host, over both routes."""

import numpy as np
import pytest
import tifffile

import fiji_enhance as fe
from fiji_enhance.catalog import OPERATORS
from tests.bridge.running import literal
from tests.images import textured

GRAY = textured((40, 52))
STACK = textured((5, 40, 52), "uint16")
RGB = textured((40, 52, 3))


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def as_signed(stored):
    """Return the signed values of 16-bit pixels, which ImageJ saves shifted by 32768."""
    return (stored.astype(np.int32) - 32768).astype(np.int16)


@pytest.mark.parametrize(
    "pixels", [GRAY, STACK, RGB, textured((40, 52), "float32")], ids=["8", "16", "rgb", "32"]
)
def test_pixels_are_those_of_the_python_functions(imagej, pixels):
    same(
        imagej.result_of(imagej.opening(pixels) + 'run("GR-MMCE...", "scales=7 stack");'),
        fe.gr_mmce(pixels),
    )
    first_only = (
        fe.mgrth(pixels)
        if pixels is not STACK
        else np.concatenate([fe.mgrth(STACK[:1]), STACK[1:]])
    )
    same(
        imagej.result_of(imagej.opening(pixels) + 'run("MGRTH...", "scales=4 weight=0.25");'),
        first_only,
    )


def test_every_operator_is_a_command(imagej):
    other = textured(GRAY.shape, seed=1)
    opened = imagej.opening(other, "other") + imagej.opening(GRAY)
    for operator in OPERATORS:
        second = [name for name, parameter in operator.parameters.items() if parameter.required]
        line = f'run("{operator.label}", "{"".join(f"{name}=other" for name in second)}");'
        same(imagej.result_of(opened + line), operator.function(GRAY, *[other] * len(second)))


def test_signed_ct_keeps_its_calibration_and_takes_calibrated_ranges(imagej):
    ct = textured((2, 40, 52), "int16")
    line = 'run("White Top-Hat...", "radius=2 value_range=-5,300 stack"); print("= " + getValue(3, 4));'
    expected = fe.morphology.white_top_hat(ct, 2, value_range=(-5, 300))
    assert imagej.run(imagej.opening(ct) + line).printed == [str(expected[0, 4, 3])]
    same(as_signed(imagej.current().pixels), expected)


def test_a_range_is_typed_in_the_units_of_a_rescaled_image(imagej):
    like = fe.Image(STACK.shape, STACK.dtype, "ZYX", lambda: iter(()), rescale=(-1024.0, 1.0))
    result = imagej.result_of(
        imagej.opening(STACK, like=like) + 'run("HE...", "value_range=0,2000 stack");'
    )
    same(result, fe.he(STACK, value_range=(1024, 3024)))
    assert imagej.current().rescale is None


def test_signed_ct_with_an_intercept_is_signed_and_equals_its_32_bit_copy(imagej):
    ct = abs(textured((40, 52), "int16")) + 1
    like = fe.Image(ct.shape, ct.dtype, "YX", lambda: iter(()), rescale=(-1024.0, 1.0))
    macro = (
        imagej.opening(ct, "ct", like=like)
        + """
        run("Enhancement Metrics...", "slice");
        run("Duplicate...", "title=float"); run("32-bit");
        run("Enhancement Metrics...", "original=ct");
        print("= " + d2s(getResult("EME", 0), 5), getResult("MSE", 1));
    """
    )
    assert imagej.run(macro).printed == [f"{fe.metrics.eme(ct):.5f} 0"]


def test_a_composites_display_ranges_are_fitted_to_new_units(imagej):
    pixels = textured((1, 1, 2, 20, 24), "uint16")
    line = """Stack.setDisplayMode("composite"); run("White Top-Hat...", "slice"); Stack.setChannel(2);
        getMinAndMax(low, high); print("= " + high);"""
    expected = fe.morphology.white_top_hat(pixels[0, 0, 1]).max()
    assert imagej.run(imagej.opening(pixels) + line).printed == [str(expected)]


def test_a_long_stack_is_equalised_over_one_range(imagej):
    stack = (
        np.tile(textured((1, 50, 50), "uint16"), (3, 30, 30)) // np.uint16([4, 2, 1])[:, None, None]
    )
    same(imagej.result_of(imagej.opening(stack) + 'run("HE...", "stack");'), fe.he(stack))


def test_a_composite_hyperstack_keeps_all_but_its_pixels(imagej):
    pixels = textured((2, 3, 2, 20, 24), "uint16")
    dress = """
        Stack.setDisplayMode("composite"); setVoxelSize(0.5, 0.25, 2, "mm");
        Stack.setPosition(2, 2, 1); run("Magenta"); setMinAndMax(100, 3000);
        setMetadata("Label", "kept");
    """
    look = """
        getDimensions(w, h, c, z, t); getVoxelSize(x, y, d, unit); getLut(r, g, b); getMinAndMax(low, high);
        print("= " + c, z, t, x, y, d, unit, r[255], g[255], b[255], low, high, getMetadata("Label"));
    """
    run = imagej.run(
        imagej.opening(pixels) + dress + look + 'run("GR-MMCE...", "scales=2");' + look
    )
    assert run.printed == ["2 3 2 0.5 0.25 2 mm 255 0 255 100 3000 kept"] * 2
    expected = pixels.copy()
    expected[0, 1] = fe.gr_mmce(pixels[0, 1], scales=2)  # both channels are on the screen
    same(imagej.current().pixels, expected)
    same(
        imagej.result_of(imagej.opening(pixels) + dress + 'run("MMCE...", "stack");'),
        fe.mmce(pixels),
    )


def test_a_volume_is_each_channel_with_the_calibrated_spacing(imagej):
    pixels = textured((1, 6, 2, 20, 24), "uint16")
    line = 'setVoxelSize(1, 1, 2, "mm"); run("GR-MMCE...", "scales=3 volume connectivity=6 stack");'
    expected = fe.gr_mmce(
        pixels[0].swapaxes(0, 1), scales=3, volume=True, connectivity=6, spacing=(2, 1, 1)
    )
    same(imagej.result_of(imagej.opening(pixels) + line), expected.swapaxes(0, 1))


def test_an_inverting_lut_stays(imagej):
    line = (
        'run("Invert LUT"); run("Gray Erosion...", "radius=2"); print("= " + is("Inverting LUT"));'
    )
    assert imagej.run(imagej.opening(GRAY) + line).printed == ["1"]
    same(imagej.current().pixels, fe.morphology.erosion(255 - GRAY, 2))


def test_only_the_selection_changes_and_histograms_count_only_it(imagej):
    select = "makeOval(-4, 6, 40, 25); setKeyDown('shift'); makeRectangle(45, 30, 20, 20);"
    drawn = imagej.opening(GRAY * 0) + select + 'run("Set...", "value=1"); run("Select None");'
    inside = imagej.result_of(drawn) != 0
    assert 0 < inside.mean() < 0.6
    for label, expected in (("GR-MMCE", fe.gr_mmce(GRAY)), ("HE", fe.he(GRAY, mask=inside))):
        result = imagej.result_of(imagej.opening(GRAY) + select + f'run("{label}...", "");')
        same(result, np.where(inside, expected, GRAY))


def test_undo_brings_the_pixels_back(imagej):
    same(imagej.result_of(imagej.opening(GRAY) + 'run("MMCE...", ""); run("Undo");'), GRAY)


def test_a_virtual_stack_gives_a_new_image(imagej):
    path = imagej.folder / "virtual.tif"
    fe.write(path, STACK)
    macro = f'run("TIFF Virtual Stack...", "open=[" + {literal(path)} + "]"); run("GR-MMCE...", "stack");'
    assert imagej.run(macro + 'print("= " + getTitle(), nImages);').printed == ["virtual-GR-MMCE 2"]
    same(imagej.current().pixels, fe.gr_mmce(STACK))


def test_cmge_gives_a_new_image_from_the_display_ranges(imagej):
    guide = textured((3, 30, 21), "float32", seed=2)
    opened = imagej.opening(guide, "MR [T1] é") + "setMinAndMax(-1000, 1500);"
    opened += imagej.opening(STACK, "ct") + 'setMinAndMax(500, 3000); setVoxelSize(2, 2, 5, "mm");'
    options = literal("guide=[MR [T1] é] anchor=matched stack")
    run = imagej.run(opened + f'run("CMGE...", {options}); print("= " + getTitle(), nImages);')
    assert run.printed == ["ct-CMGE 3"]
    result = imagej.current()
    same(
        result.pixels,
        fe.cmge(STACK, guide, anchor="matched", value_range=(500, 3000), guide_range=(-1000, 1500)),
    )
    assert result.spacing == (5, 2, 2)
    assert imagej.run('selectImage("ct");', fresh=False).finished
    same(imagej.current().pixels, STACK)


def test_variables_and_titles_name_the_marker_and_the_mask(imagej):
    marker = fe.morphology.erosion(GRAY, 3)
    opened = imagej.opening(marker, "my marker") + imagej.opening(GRAY, "a] b=c")
    line = 'n = 4; title = getTitle(); run("Reconstruct by Dilation...", "marker=[my marker] mask=&title connectivity=&n");'
    result = imagej.result_of(opened + line + 'selectImage("my marker");')
    same(result, fe.morphology.reconstruct_by_dilation(marker, GRAY, connectivity=4))


def test_metrics_reach_get_result(imagej):
    after = fe.gr_mmce(GRAY)
    macro = (
        imagej.opening(GRAY, "before")
        + imagej.opening(after, "after")
        + """
        run("Enhancement Metrics...", "original=before");
        run("Enhancement Metrics...", "enhanced=before original=before");
        print("= " + nResults, getResultLabel(0), d2s(getResult("PSNR", 0), 6), getResult("PSNR", 1));
        print("= " + getResultString("Note", 1));
    """
    )
    first, note = imagej.run(macro).printed
    assert first == f"2 after {fe.metrics.psnr(GRAY, after):.6f} Infinity"
    assert "PSNR is infinite" in note


def test_compare_gives_a_labelled_stack_and_a_row_for_each_method(imagej):
    macro = (
        imagej.opening(STACK[0])
        + """
        run("Compare Enhancements...", "methods=mgrth:scales=2,he");
        for (i = 1; i <= nSlices; i++) {
            setSlice(i);
            print("= " + getMetadata("Label"), d2s(getResult("SD", i - 1), 4));
        }
    """
    )
    expected = {
        "original": STACK[0],
        "mgrth:scales=2": fe.mgrth(STACK[0], scales=2),
        "he": fe.he(STACK[0]),
    }
    assert imagej.run(macro).printed == [
        f"{name} {plane.std():.4f}" for name, plane in expected.items()
    ]
    same(imagej.current().pixels, np.stack(list(expected.values())))


def test_validation_uses_the_hosts_morpholibj_or_says_how_to_get_it(imagej):
    total = 'sum = 0; for (i = 0; i < nResults; i++) sum += getResult("Differing", i); print("= " + sum, (nResults > 40));'
    run = imagej.run(
        imagej.opening(STACK)
        + 'run("Validate with MorphoLibJ...", "volume");'
        + 'run("Validate with MorphoLibJ...");'
        + total
    )
    if imagej.host.jar("MorphoLibJ"):
        assert run.printed == ["0 1"]
        assert "agree with MorphoLibJ" in run.output
    else:
        assert not run.finished
        assert "IJPB-plugins" in run.output


@pytest.mark.parametrize(
    ("label", "options", "message"),
    [
        ("GR-MMCE...", "scale=3", "no option 'scale'"),
        ("GR-MMCE...", "shape=disc", "shape must be one of disk, square, diamond, not 'disc'"),
        ("GR-MMCE...", "scales=seven", "scales must be a whole number from 1 to 100, not 'seven'"),
        ("MGRTH...", "weight=0;25", "weight must be a number from 0 to 100, not '0;25'"),
        ("GR-MMCE...", "scales=&nothing", "&nothing names no variable"),
        (
            "GR-MMCE...",
            "volume",
            "volume needs several z slices, and this image has one. Run it without volume.",
        ),
        ("CMGE...", "guide=absent", 'No open image is titled "absent"'),
        ("CMGE...", "", "CMGE needs guide=[title]"),
    ],
)
def test_a_mistake_stops_the_macro_and_leaves_the_image(imagej, label, options, message):
    run = imagej.run(imagej.opening(GRAY) + f'run("{label}", "{options}");')
    assert not run.finished
    assert message in run.output
    same(imagej.current().pixels, GRAY)


def test_a_failure_late_in_a_stack_leaves_every_plane(imagej):
    stack = np.tile(textured((1, 50, 50), "float32"), (2, 41, 41))
    run = imagej.run(
        imagej.opening(stack) + 'setSlice(2); setPixel(1, 1, 1/0); run("Gray Erosion...", "stack");'
    )
    assert not run.finished
    assert "1 infinite pixels" in run.output
    same(imagej.current().pixels[0], stack[0])


def test_no_image_is_a_message(imagej):
    run = imagej.run('run("GR-MMCE...", "scales=3");')
    assert not run.finished
    assert "There is no image" in run.output


def test_our_tiff_opens_with_its_dimensions_and_calibration(imagej):
    pixels = textured((2, 3, 2, 8, 9), "int16")
    like = fe.Image(
        pixels.shape, pixels.dtype, "TZCYX", lambda: iter(()), spacing=(2.5, 0.25, 0.5), unit="µm"
    )
    look = 'getDimensions(w, h, c, z, t); getVoxelSize(x, y, d, unit); print("= " + w, h, c, z, t, x, y, d, matches(unit, "microns?|.m"), getValue(1, 2));'
    assert imagej.run(imagej.opening(pixels, like=like) + look).printed == [
        f"9 8 2 3 2 0.5 0.25 2.5 1 {pixels[0, 0, 0, 2, 1]}"
    ]


class TestShippedMacros:
    @staticmethod
    def call(imagej, label, *files):
        return imagej.run(f'run("{label}", {literal("|".join(map(str, files)))});')

    def test_enhance_a_folder(self, imagej, tmp_path):
        source, target = tmp_path / "my é images", tmp_path / "results"
        fe.write(source / "a.png", RGB)
        fe.write(source / "b.tif", STACK)
        (source / "notes.txt").write_text("no image")
        run = self.call(imagej, "Enhance a Folder", source, target)
        assert run.finished, run.output
        same(tifffile.imread(target / "a.tif"), fe.gr_mmce(RGB))
        same(tifffile.imread(target / "b.tif"), fe.gr_mmce(STACK))

        (source / "broken.tif").write_bytes(b"II*\0")
        fe.write(source / "c.png", GRAY)
        again = self.call(imagej, "Enhance a Folder", source, target)
        assert not again.finished
        assert "3 images were left out" in again.output
        same(tifffile.imread(target / "c.tif"), fe.gr_mmce(GRAY))

    def test_compare_methods(self, imagej, tmp_path):
        fe.write(tmp_path / "a.png", GRAY)
        run = self.call(imagej, "Compare Methods", tmp_path / "a.png", tmp_path / "montage.png")
        assert run.finished, run.output
        montage = fe.read(tmp_path / "montage.png").pixels
        assert montage.shape[:2] == (2 * 40, 3 * 52)
        same(np.atleast_3d(montage)[:15, 52:104, 0], fe.gr_mmce(GRAY)[:15])

    def test_dermoscopy_recipe(self, imagej, tmp_path):
        fe.write(tmp_path / "a.png", RGB)
        run = self.call(imagej, "Dermoscopy Recipe", tmp_path / "a.png", tmp_path / "b.tif")
        assert "a.png: entropy" in run.output
        same(tifffile.imread(tmp_path / "b.tif"), fe.mgrth(RGB))

    def test_ct_guided_by_mr(self, imagej, tmp_path):
        guide = textured((30, 30), seed=4)
        fe.write(tmp_path / "ct.tif", GRAY)
        fe.write(tmp_path / "mr.tif", guide)
        run = self.call(
            imagej, "CT Guided by MR", *(tmp_path / f"{name}.tif" for name in ("ct", "mr", "out"))
        )
        assert run.finished, run.output
        same(tifffile.imread(tmp_path / "out.tif"), fe.cmge(GRAY, guide, anchor="matched"))

    def test_validate_before_publishing(self, imagej, tmp_path):
        fe.write(tmp_path / "a.png", GRAY)
        run = self.call(
            imagej, "Validate Before Publishing", tmp_path / "a.png", tmp_path / "table.csv"
        )
        assert run.finished == bool(imagej.host.jar("MorphoLibJ")), run.output
        if run.finished:
            assert "gr_mmce shape=disk" in (tmp_path / "table.csv").read_text()
