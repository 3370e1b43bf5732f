"""Truth masks and blinded readings from Fiji, and the macro that makes a study's masks."""

import numpy as np
import pytest
import tifffile
from skimage.filters import threshold_otsu

import fiji_enhance as fe
from tests.bridge.running import literal
from tests.images import same
from tests.recipes import write_ct
from tests.study.scenes import scenes
from tests.study.simulated_readers import write_answers

pytestmark = pytest.mark.filterwarnings("ignore:.*Fiji Enhance")


def as_rgb(path, pixels):
    fe.write(path.with_suffix(".png"), np.dstack([pixels[::-1], ~pixels, pixels[:, ::-1]]))


def as_channels(path, pixels):
    channels = np.uint16([pixels[::-1], pixels]) * np.uint16(40)
    tifffile.imwrite(path.with_suffix(".tif"), channels, imagej=True, metadata={"axes": "CYX"})


def as_ct(path, pixels):
    fe.write(
        path.with_suffix(".tif"),
        fe.read(write_ct(path.parents[1] / path.name, [np.int16(pixels) - 200])),
    )


def as_floats(path, pixels):
    fe.write(path.with_suffix(".tif"), np.float32(pixels / 255))


def as_dimmed(path, pixels):
    """Give each image another brightness, so that no fixed threshold fits them all."""
    fe.write(path.with_suffix(".tif"), np.uint16(pixels) * np.uint16(3 ** int(path.name)))


@pytest.mark.parametrize(
    ("write", "slope", "uses_otsu"),
    [
        (as_rgb, 70, False),
        (as_channels, 70, False),
        (as_ct, 0, False),
        (as_floats, 70, False),
        (as_dimmed, 0, True),
    ],
)
def test_the_macro_makes_the_masks_of_the_reported_threshold(
    imagej, tmp_path, write, slope, uses_otsu
):
    images, truths = scenes(4, slope=slope)
    (tmp_path / "in").mkdir()
    for number, image in enumerate(images):
        write(tmp_path / "in" / str(number), image)
    files = sorted((tmp_path / "in").iterdir())
    choice = fe.compare(files, preset="segmentation", truth=truths).choice
    assert (choice.threshold is None) == uses_otsu and (choice.recipe is None) == (slope == 0)
    (tmp_path / "a.ijm").write_text(choice.macro)
    folders = literal(f"{tmp_path / 'in'}|{tmp_path / 'masks'}")
    assert (run := imagej.run(f"runMacro({literal(tmp_path / 'a.ijm')}, {folders});")).finished, (
        run.output
    )
    for file, truth in zip(files, truths, strict=True):
        result = choice.recipe(fe.read(file)) if choice.recipe else fe.read(file)
        offset, factor = result.rescale or (0, 1)
        values = (
            result.pixels[int(choice.channel) - 1] if choice.channel.isdigit() else result.pixels
        )
        values = values[..., 0] if values.ndim == 3 else values
        above = (
            values > threshold_otsu(values)
            if uses_otsu
            else offset + factor * values.astype(float) >= choice.threshold
        )
        mask = tifffile.imread(tmp_path / "masks" / f"{file.name}_mask.tif")
        same(mask, np.uint8(255) * (above == (choice.side == "bright")))
        assert ((mask > 0) == truth).mean() > 0.97


def test_compare_on_folder_takes_a_truth_and_readers_answers_are_added(imagej, tmp_path):
    for number, (image, truth) in enumerate(zip(*scenes(3, slope=70), strict=True)):
        fe.write(tmp_path / f"in/{number}.png", image)
        fe.write(tmp_path / f"truth/{number}.png", np.uint8(255) * truth)
    out = tmp_path / "study"
    options = f"input=[{tmp_path / 'in'}] output=[{out}] truth=[{tmp_path / 'truth'}]"
    options += " preset=segmentation blinded question=[Which is clearer?] figure=2 crop=0,0,9,9"
    run = imagej.run(
        f'run("Compare on Folder...", {literal(options)}); print("= " + (getResult("Dice", 1) > 0.5));'
    )
    assert run.printed == ["1"] and "The macro " in run.output
    assert "Which is clearer?" in (out / "reading.html").read_text("utf-8")
    answers = write_answers(
        out, tmp_path / "a.json", "Simulated", lambda pair: 2 if pair.a == "original" else -2
    )
    options = literal(f"study=[{out}] answers=[{answers}]")
    run = imagej.run(
        f"""run("Add Readers' Answers...", {options}); print("= " + getResult("preference", 0));"""
    )
    assert run.printed == ["2"]


def test_the_macro_makes_the_mask_of_an_open_stack_and_leaves_it(imagej, tmp_path):
    volumes = [tuple(map(np.stack, scenes(3, 10 * n))) for n in range(3)]
    images = [np.uint16(pixels) * np.uint16(4**n) for n, (pixels, _) in enumerate(volumes)]
    choice = fe.compare(images, preset="segmentation", truth=[truth for _, truth in volumes]).choice
    assert choice.threshold is None and choice.recipe is None
    (tmp_path / "a.ijm").write_text(choice.macro)
    for selection, counted in (
        ("", images[1]),
        ("makeRectangle(0, 0, 30, 20);", images[1][:, :20, :30]),
    ):
        steps = f"{imagej.opening(images[1])} {selection} runMacro({literal(tmp_path / 'a.ijm')});"
        same(imagej.result_of(steps), np.uint8(255) * (images[1] > threshold_otsu(counted)))
        imagej.run('selectImage("image");', fresh=False)
        same(imagej.current().pixels, images[1])
