"""No page, channel or plane of a TIFF is dropped or mistaken, and its calibration survives."""

from io import BytesIO

import numpy as np
import pytest
import tifffile

import fiji_enhance as fe
from tests.images import same, textured

PLANES = textured((10, 32, 48), "uint16")
PLANE = PLANES[0]


def enhanced(cli, output="x.tif", method="gr-mmce"):
    """Run a method on a.tif from the command line, require success, and return what was printed."""
    status, said = cli("run", method, "a.tif", "-o", output)
    assert status == 0, said
    return said


def test_stage_positions_are_separate_images(cli):
    both = PLANES.reshape(5, 2, 32, 48)
    tifffile.imwrite("a.tif", both, metadata={"axes": "TRYX"})
    assert enhanced(cli, "out") == "Wrote 2 images to out.\n"
    for number in (1, 2):
        same(tifffile.imread(f"out/a-{number}.tif"), fe.gr_mmce(both[:, number - 1]))
        assert fe.read("a.tif", part=number).axes == "TYX"
    assert "2 done before" in cli("run", "gr-mmce", "a.tif", "-o", "out", "--resume")[1]


def test_each_image_of_an_ome_file_has_its_own_calibration(cli):
    with tifffile.TiffWriter("a.ome.tif") as writer:
        for size, part in ((0.5, PLANES[:5]), (2.0, PLANES[5:, :20])):
            writer.write(
                part, metadata={"axes": "TYX", "PhysicalSizeX": size, "PhysicalSizeY": size}
            )
    assert cli("run", "mmce", "a.ome.tif", "-o", "out")[0] == 0
    same(tifffile.imread("out/a-2.ome.tif"), fe.mmce(PLANES[5:, :20]))
    assert [fe.read(f"out/a-{n}.ome.tif").spacing for n in (1, 2)] == [(0.5, 0.5), (2, 2)]


@pytest.mark.parametrize("axes", ["YXC", "XYZ", "YZX", "CYXZ", "ZYXC", "YXRT", "EYX"])
def test_axes_may_come_in_any_order(cli, axes):
    sizes = {"C": 2, "Z": 5, "T": 6, "R": 2, "E": 7, "Y": 12, "X": 14}
    stored = textured([sizes[axis] for axis in axes], "uint16")
    tifffile.imwrite("a.tif", stored, photometric="minisblack", metadata={"axes": axes})
    image = fe.read("a.tif", part=1)
    names = axes.replace("E", "C")
    first = stored.take(0, axes.index("R")) if "R" in axes else stored
    same(image.pixels, first.transpose([names.replace("R", "").index(axis) for axis in image.axes]))
    assert image.axes.endswith("YX")


@pytest.mark.parametrize("count", [3, 4])
def test_grey_planes_that_tifffile_stored_as_colours_are_all_enhanced(cli, count):
    tifffile.imwrite("a.tif", PLANES[:count], photometric="rgb", planarconfig="separate")
    assert "are taken for grey" in enhanced(cli, method="clahe")
    same(tifffile.imread("x.tif"), fe.clahe(PLANES[:count]))


def test_pages_that_the_description_leaves_out_are_kept(cli):
    single = BytesIO()
    tifffile.imwrite(single, PLANE, ome=True, metadata={"PhysicalSizeX": 3, "PhysicalSizeY": 3})
    single.seek(0)
    for description in (tifffile.tiffcomment(single), "ImageJ=1.54p\nimages=1\n"):
        with tifffile.TiffWriter("a.tif") as writer:
            for index, page in enumerate(PLANES[:5]):
                writer.write(page, description=None if index else description, metadata=None)
        assert cli("run", "gr-mmce", "a.tif", "-o", "x.tif", "--overwrite")[0] == 0
        same(tifffile.imread("x.tif"), fe.gr_mmce(PLANES[:5]))


def test_a_thumbnail_is_no_second_image(cli):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(PLANE, metadata=None)
        writer.write(np.zeros((8, 12, 3), "u1"), metadata=None)
    assert "12 x 8 pixels is left out" in enhanced(cli)
    same(tifffile.imread("x.tif"), fe.gr_mmce(PLANE))


def test_grey_stays_grey(cli):
    gray = textured((32, 48))
    ramp = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    tifffile.imwrite("a.tif", gray, photometric="palette", colormap=ramp, metadata=None)
    enhanced(cli)
    same(tifffile.imread("x.tif"), fe.gr_mmce(gray))
    tifffile.imwrite(
        "a.tif", np.dstack([gray, ~gray]), extrasamples=["unassalpha"], photometric="minisblack"
    )
    assert "alpha channel passes through" in enhanced(cli, "y.tif")
    same(tifffile.imread("y.tif"), np.dstack([fe.gr_mmce(gray), ~gray]))


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=2.5e-009\r\nPixelHeight=2.5e-009\r\n"),
        (34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\n"),
    ],
    ids=["FEI", "Zeiss"],
)
def test_an_electron_micrograph_keeps_its_pixel_size_and_its_tag(cli, code, text):
    tifffile.imwrite(
        "a.tif", PLANE, metadata=None, resolution=(96, 96), extratags=[(code, "s", 0, text, True)]
    )
    assert (fe.read("a.tif").spacing, fe.read("a.tif").unit) == ((2.5, 2.5), "nm")
    enhanced(cli)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("x.tif") as after:
        assert after.pages.first.tags[code].value == before.pages.first.tags[code].value
        assert (after.imagej_metadata["unit"], after.pages.first.resolution) == ("nm", (0.4, 0.4))


def test_a_unit_that_only_the_tags_name_survives(cli):
    tifffile.imwrite(
        "a.tif", PLANE, imagej=True, resolution=(2000, 2000), resolutionunit="CENTIMETER"
    )
    enhanced(cli)
    with tifffile.TiffFile("x.tif") as after:
        assert (after.imagej_metadata["unit"], after.pages.first.resolution) == ("cm", (2000, 2000))


def test_imagej_calibrates_signed_pixels_after_shifting_them(tmp_path):
    line = {"cf": 0, "c0": -65636, "c1": 2}  # -65636 + 2 * (pixel + 32768) = -100 + 2 * pixel
    tifffile.imwrite(tmp_path / "a.tif", PLANE.astype("i2"), imagej=True, metadata=line)
    assert fe.read(tmp_path / "a.tif").rescale == (-100, 2)


def test_a_quarter_turn_swaps_the_pixel_sizes(tmp_path):
    clockwise = ("Orientation", "H", 1, 6, True)
    tifffile.imwrite(
        tmp_path / "a.tif",
        PLANE,
        resolution=(2, 4),
        resolutionunit="CENTIMETER",
        extratags=[clockwise],
    )
    image = fe.read(tmp_path / "a.tif")
    same(image.pixels, np.rot90(PLANE, -1))
    assert (image.spacing, image.unit) == ((0.5, 0.25), "cm")


@pytest.mark.parametrize(("unit", "per_cm"), [("cm", 1), ("mm", 10), ("µm", 10_000)])
def test_a_plain_tiff_gets_its_resolution_in_pixels_per_centimetre(tmp_path, unit, per_cm):
    pixels = PLANE.astype("f8")  # which ImageJ's dialect cannot hold
    like = fe.Image(pixels.shape, pixels.dtype, "YX", None, "", (0.5, 0.25), unit)
    fe.write(tmp_path / "x.tif", pixels, like=like)
    with tifffile.TiffFile(tmp_path / "x.tif") as written:
        assert written.pages.first.resolutionunit == tifffile.RESUNIT.CENTIMETER
        assert written.pages.first.resolution == pytest.approx((4 * per_cm, 2 * per_cm))
