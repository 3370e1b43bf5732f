"""Numbered files as a stack, and the formats that are only read."""

from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile

import fiji_enhance as fe
from tests.images import same, textured

SLICES = textured((11, 12, 14), "uint16")
GRAY, RGB = textured((18, 24)), textured((18, 24, 3))


@pytest.fixture
def slices(cli):
    for number, plane in enumerate(SLICES, start=1):
        fe.write(f"slices/v2 s{number}.tif", plane)


def test_numbered_files_are_one_stack_in_natural_order(cli, slices):
    same(fe.read("slices/", sequence=True).pixels, SLICES)
    run = ("run", "gr-mmce", "slices", "--sequence", "--volume", "--scales", 2, "-o", "out")
    assert cli(*run) == (0, "Wrote 1 image to out.\n")
    same(tifffile.imread("out/slices.tif"), fe.gr_mmce(SLICES, scales=2, volume=True))
    assert "1 done before" in cli(*run, "--resume")[1]
    with pytest.raises(fe.InputError, match="sequence=True"):
        fe.read("slices")


def test_a_sequence_that_is_not_one_stack_says_so(slices):
    Path("slices/v2 s4.tif").unlink()
    with pytest.warns(UserWarning, match="numbers have gaps"):
        fe.read("slices", sequence=True)
    fe.write("slices/v2 s4.tif", GRAY)
    with pytest.raises(fe.InputError, match=r"s4.tif: It is uint8 of shape \(18, 24\)"):
        fe.read("slices", sequence=True)
    fe.write("slices/v3 s1.tif", SLICES[0])
    with pytest.raises(fe.InputError, match="do not count along one axis"):
        fe.read("slices", sequence=True)


def pillow(pixels, **options):
    return lambda path: PIL.Image.fromarray(pixels).save(path, **options)


def grey_palette(path):
    image = PIL.Image.fromarray(255 - GRAY).convert("P")
    image.putpalette(np.arange(256, dtype="u1")[::-1].repeat(3).tobytes())
    image.save(path)


SIGNED = textured((18, 24), "int16")
PICTURES = {
    "grey.gif": (pillow(GRAY), GRAY),
    "movie.gif": (
        pillow(GRAY, save_all=True, append_images=[PIL.Image.fromarray(~GRAY)]),
        np.stack([GRAY, ~GRAY]),
    ),
    "colour.webp": (pillow(RGB, lossless=True), RGB),
    "grey.webp": (pillow(GRAY, lossless=True), GRAY),
    "8.pgm": (pillow(GRAY), GRAY),
    "colour.ppm": (pillow(RGB), RGB),
    "12.pgm": (
        lambda path: path.write_bytes(
            b"P5\n# 12 bits\n14 12\n4095\n" + SLICES[0].astype(">u2").tobytes()
        ),
        SLICES[0],
    ),
    "16.pgm": (
        lambda path: path.write_bytes(b"P5 14 12 65535 " + SLICES[0].astype(">u2").tobytes()),
        SLICES[0],
    ),
    "signed.jp2": (
        lambda path: path.write_bytes(imagecodecs.jpeg2k_encode(SIGNED, reversible=True)),
        SIGNED,
    ),
    "colour.j2k": (pillow(RGB), RGB),
    "palette.png": (grey_palette, GRAY),
    "palette.bmp": (grey_palette, GRAY),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_is_read_as_it_is_and_written_without_loss(cli, name):
    save, pixels = PICTURES[name]
    save(Path(name))
    same(fe.read(name).pixels, pixels)
    assert cli("run", "gr-mmce", name, "-o", "out")[0] == 0
    (output,) = Path("out").glob("[!.]*")
    same(fe.read(output).pixels, fe.gr_mmce(pixels))


def test_a_gif_beside_a_png_of_its_name_gets_a_name_of_its_own(cli):
    fe.write("in/a.png", RGB)
    pillow(GRAY)("in/a.gif")
    assert cli("run", "he", "in", "-o", "out")[0] == 0
    assert sorted(path.name for path in Path("out").glob("a*")) == ["a.gif.png", "a.png"]


@pytest.mark.parametrize("suffix", ["nd2", "lif", "czi"])
def test_a_microscope_format_is_left_to_fiji(cli, suffix):
    fe.write("in/a.png", GRAY)
    Path(f"in/b.{suffix}").write_bytes(b"whatever it holds")
    for source, status in (("in", 0), (f"in/b.{suffix}", 1)):
        done = cli("run", "he", source, "-o", "out")
        assert (done[0], "Fiji opens them" in done[1]) == (status, True)


def test_a_window_applies_to_8_bits_and_keeps_alpha(cli):
    fe.write("a.png", np.dstack([RGB, GRAY]))
    assert cli("run", "opening", "a.png", "-o", "b.png", "--window", "0,51")[0] == 0
    expected = np.minimum(fe.morphology.opening(RGB) * 5.0, 255).astype("u1")
    same(fe.read("b.png").pixels, np.dstack([expected, GRAY]))


def test_each_file_of_a_sequence_keeps_its_own_rescale(tmp_path):
    for number, (offset, slope) in enumerate([(-10, 2), (5, 3)]):
        line = {"cf": 0, "c0": offset, "c1": slope}
        tifffile.imwrite(tmp_path / f"{number}.tif", SLICES[number], imagej=True, metadata=line)
    fe.write(tmp_path / "x.tif", fe.read(tmp_path, sequence=True))
    expected = [2.0 * SLICES[0] - 10, 3.0 * SLICES[1] + 5]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "x.tif"), expected)
