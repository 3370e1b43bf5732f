"""PNG, JPEG, BMP, TIFF and NIfTI: read as the user sees them, and written with nothing lost."""

import struct
import subprocess
import sys
import zlib

import imagecodecs
import nibabel
import numpy as np
import PIL.Image
import PIL.ImageOps
import PIL.PngImagePlugin
import pytest
import tifffile

import fiji_enhance as fe
from tests.dicom import SAMPLES
from tests.images import same, textured

GRAY, RGB = textured((18, 24)), textured((18, 24, 3))
DEEP, DEEP_RGB = textured((18, 24), "uint16"), textured((18, 24, 3), "uint16")
PALETTE = textured((256, 3), seed=5)


def with_palette(path):
    image = PIL.Image.fromarray(GRAY).convert("P")
    image.putpalette(PALETTE.tobytes())
    image.save(path, "PNG")


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


def pillow(pixels, format):
    return lambda path: PIL.Image.fromarray(pixels).save(path, format)


def in_parts(*parts):
    """Return a function that writes one TIFF from several pairs of pixels and options."""

    def save(path):
        with tifffile.TiffWriter(path) as writer:
            for pixels, options in parts:
                writer.write(pixels, **options)

    return save


ENCODINGS = {
    "tiff with a thumbnail first": (
        in_parts((RGB[:4, :4], {"subfiletype": 1, "metadata": None}), (DEEP, {"metadata": None})),
        DEEP,
    ),
    "tiff written plane by plane": (
        in_parts((GRAY, {}), (GRAY // 2, {})),
        np.stack([GRAY, GRAY // 2]),
    ),
    "png": (pillow(GRAY, "PNG"), GRAY),
    "png 1-bit": (pillow(GRAY > 99, "PNG"), (GRAY > 99) * np.uint8(255)),
    "png palette": (with_palette, PALETTE[GRAY]),
    "png grey and alpha": (pillow(RGB[..., :2], "PNG"), RGB[..., [0, 0, 0, 1]]),
    "png 16-bit colour": (
        lambda path: path.write_bytes(imagecodecs.png_encode(DEEP_RGB)),
        DEEP_RGB,
    ),
    "bmp": (pillow(RGB, "BMP"), RGB),
    "bmp grey": (pillow(GRAY, "BMP"), GRAY),
    "tiff big-endian": (tiff(DEEP, byteorder=">"), DEEP),
    "bigtiff tiled": (tiff(DEEP, bigtiff=True, tile=(16, 16), compression="zstd"), DEEP),
    "tiff lzw": (tiff(DEEP, compression="lzw", predictor=True), DEEP),
    "tiff planar": (tiff(np.moveaxis(RGB, -1, 0), photometric="rgb", planarconfig="separate"), RGB),
    "tiff alpha": (tiff(np.dstack([RGB, GRAY]), photometric="rgb"), np.dstack([RGB, GRAY])),
    "tiff miniswhite": (tiff(255 - GRAY, photometric="miniswhite"), GRAY),
    "tiff bilevel": (tiff(GRAY > 99, photometric="miniswhite"), (GRAY <= 99) * np.uint8(255)),
    "tiff palette": (tiff(GRAY, colormap=PALETTE.T * np.uint16(257)), PALETTE[GRAY]),
    "tiff cmyk": (tiff(np.dstack([255 - RGB, GRAY * 0]), photometric="separated"), RGB),
    "tiff turned": (tiff(np.rot90(GRAY), extratags=[(274, 3, 1, 6)]), GRAY),
    "tiff float colour": (tiff(RGB / 255, photometric="rgb"), RGB / 255),
    "tiff channels as samples": (
        tiff(RGB, photometric="minisblack", planarconfig="contig"),
        np.moveaxis(RGB, -1, 0),
    ),
    "nifti big-endian": (
        lambda path: path.write_bytes(
            nibabel.Nifti1Image(
                DEEP.T, None, nibabel.Nifti1Header(endianness=">"), dtype="u2"
            ).to_bytes()
        ),
        DEEP,
    ),
    "nifti-2": (lambda path: path.write_bytes(nibabel.Nifti2Image(DEEP.T, None).to_bytes()), DEEP),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_is_known_by_its_content_and_comes_back_enhanced(cli, tmp_path, encoding):
    save, seen = ENCODINGS[encoding]
    save(tmp_path / "no suffix")
    image = fe.read(tmp_path / "no suffix")
    same(image.pixels, seen)
    assert cli("run", "gr-mmce", "no suffix", "-o", "out")[0] == 0
    result = fe.read(tmp_path / "out" / "no suffix")
    same(result.pixels, fe.gr_mmce(seen))
    assert (result.format, result.axes) == (image.format, image.axes)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied(tmp_path, orientation):
    exif = PIL.Image.Exif()
    exif[0x0112] = orientation
    PIL.Image.fromarray(RGB).save(tmp_path / "a.JPG", exif=exif)
    with PIL.Image.open(tmp_path / "a.JPG") as stored:
        same(fe.read(tmp_path / "a.JPG").pixels, np.asarray(PIL.ImageOps.exif_transpose(stored)))


def test_a_cmyk_jpeg_is_read_as_rgb_and_written_as_png(cli, tmp_path):
    PIL.Image.new("CMYK", (16, 16), (0, 255, 255, 0)).save(tmp_path / "red.jpeg", dpi=(254, 127))
    assert cli("run", "mmce", "red.jpeg", "-o", "out")[0] == 0
    result = fe.read(tmp_path / "out" / "red.png")
    assert abs(result.pixels.astype(int) - (255, 0, 0)).max() <= 2
    assert result.spacing == pytest.approx((0.2, 0.1))


def test_an_imagej_hyperstack_keeps_its_metadata(cli, tmp_path):
    pixels = textured((2, 3, 2, 10, 12), "uint16")
    metadata = {
        "axes": "TZCYX",
        "unit": "\\u00B5m",
        "spacing": 3.5,
        "finterval": 0.2,
        "Labels": list("abcdefghijkl"),
        "cf": 0,
        "c0": -1024,
        "c1": 2,
    }
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(4, 2), metadata=metadata)
    assert cli("run", "mmce", "a.tif", "-o", "same-units.tif", "--scales", 2)[0] == 0
    result = fe.read(tmp_path / "same-units.tif")
    same(result.pixels, fe.mmce(pixels, scales=2))
    assert (result.axes, result.spacing, result.unit, result.rescale) == (
        "TZCYX",
        (3.5, 0.5, 0.25),
        "µm",
        (-1024, 2),
    )
    kept = result.metadata["imagej"]
    assert (kept["finterval"], kept["Labels"]) == (0.2, metadata["Labels"])
    assert f"Fiji Enhance {fe.__version__}: mmce:scales=2 (record 2)" in kept["Info"]
    assert cli("run", "he", "a.tif", "-o", "new-units.tif")[0] == 0
    assert fe.read(tmp_path / "new-units.tif").rescale is None


def test_ome_keeps_its_axes_sizes_and_channels(cli, tmp_path):
    pixels = textured((2, 5, 10, 12), "int32")
    sizes = {
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.25,
        "PhysicalSizeZ": 2000,
        "PhysicalSizeZUnit": "nm",
    }
    tifffile.imwrite(
        tmp_path / "a.ome.tif",
        pixels,
        metadata={"axes": "CZYX", "Channel": {"Name": ["a<b", "c"]}, **sizes},
    )
    assert cli("run", "gr-mmce", "a.ome.tif", "-o", "out", "--volume", "--scales", 3)[0] == 0
    result = fe.read(tmp_path / "out" / "a.ome.tif")
    assert (result.axes, result.spacing, result.unit) == (
        "CZYX",
        pytest.approx((2, 0.25, 0.5)),
        "µm",
    )
    same(result.pixels, fe.gr_mmce(pixels, scales=3, volume=True, spacing=(2, 0.25, 0.5)))
    assert 'Name="a&lt;b"' in result.metadata["ome_xml"]


def test_nifti_keeps_its_header(cli, tmp_path):
    data = textured((7, 6, 5, 2), "int16")
    affine = np.array([[0, -2, 0, 5], [1, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1]])
    source = nibabel.Nifti1Image(data, affine)
    source.header.set_slope_inter(2, -10)
    source.header["pixdim"][4], source.header["sform_code"], source.header["descrip"] = (
        2.5,
        4,
        b"mine",
    )
    source.to_filename(tmp_path / "a.nii.gz")
    assert fe.read(tmp_path / "a.nii.gz").spacing == (3, 2, 1)
    assert cli("run", "mmce", "a.nii.gz", "-o", "out")[0] == 0
    result = nibabel.load(tmp_path / "out" / "a.nii.gz")
    np.testing.assert_array_equal(result.get_fdata(), fe.mmce(data.T).T * 2.0 - 10)
    np.testing.assert_array_equal(result.affine, affine)
    assert [result.header[key].item() for key in ("sform_code", "descrip")] == [4, b"mine"]
    assert result.header.get_zooms()[3] == 2.5
    assert b": mmce (record 2)" in result.header.extensions[-1].content


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.nii"])
def test_the_description_is_recorded(tmp_path, name):
    fe.write(tmp_path / name, GRAY, description="my words")
    assert f"Fiji Enhance {fe.__version__}: my words".encode() in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "pixels", "message"),
    [
        (
            "a.png",
            DEEP.astype(np.int16),
            "PNG holds uint8 or uint16 pixels, and the image has int16",
        ),
        ("a.jpg", DEEP, "JPEG holds uint8 pixels"),
        ("a.png", np.stack([GRAY] * 2), "PNG holds one plane"),
        ("a.bmp", np.dstack([RGB, GRAY]), "no alpha"),
        ("a.dcm", GRAY, "only from DICOM"),
        ("a.gif", GRAY, "must end in one of"),
    ],
)
def test_nothing_is_narrowed_silently(tmp_path, name, pixels, message):
    with pytest.raises(fe.InputError, match=message):
        fe.write(tmp_path / name, pixels)
    assert list(tmp_path.iterdir()) == []


def test_write_replaces_nothing_without_leave(tmp_path):
    fe.write(tmp_path / "a.png", GRAY)
    with pytest.raises(fe.InputError, match="overwrite=True"):
        fe.write(tmp_path / "a.png", RGB)
    with pytest.raises(fe.InputError, match="never overwritten"):
        fe.write(tmp_path / "a.png", GRAY // 2, like=fe.read(tmp_path / "a.png"), overwrite=True)
    same(fe.read(tmp_path / "a.png").pixels, GRAY)


CUT_SHORT = {
    "a.png": pillow(textured((90, 90)), "PNG"),
    "a.jpg": pillow(textured((90, 90)), "JPEG"),
    "a.bmp": pillow(textured((90, 90)), "BMP"),
    "imagej.tif": tiff(textured((6, 40, 40)), imagej=True),
    "ome.tif": tiff(textured((6, 40, 40)), ome=True),
    "pages.tif": tiff(textured((6, 40, 40)), compression="lzw", metadata=None),
    "a.nii": lambda path: fe.write(path, textured((6, 40, 40))),
    "a.nii.gz": lambda path: fe.write(path, textured((6, 40, 40))),
}


@pytest.mark.parametrize("name", CUT_SHORT)
@pytest.mark.parametrize("kept", [0.02, 0.3, 0.5, 0.8])
def test_a_truncated_file_is_an_error_that_names_it(tmp_path, name, kept):
    CUT_SHORT[name](tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(len(whole) * kept)])
    with pytest.raises(fe.InputError, match=f"{name}: It"):
        fe.read(tmp_path / name)


def test_a_huge_plane_is_refused_from_its_header(tmp_path):
    fe.write(tmp_path / "a.png", GRAY)
    png = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 200_000, 200_000) + png[24:29]
    (tmp_path / "a.png").write_bytes(png[:12] + header + zlib.crc32(header).to_bytes(4) + png[33:])
    with pytest.raises(fe.InputError, match="40,000,000,000 pixels, and the limit is"):
        fe.read(tmp_path / "a.png")


def test_several_images_in_one_tiff_are_not_dropped_silently(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(GRAY)
        writer.write(RGB)
    with pytest.raises(fe.InputError, match="2 separate images"):
        fe.read(tmp_path / "a.tif")


def test_a_damaged_exif_block_does_not_cost_the_pixels(tmp_path):
    PIL.Image.fromarray(GRAY).save(tmp_path / "a.jpg", exif=b"Exif\0\0nonsense")
    assert fe.read(tmp_path / "a.jpg").shape == GRAY.shape


def test_a_description_a_lut_on_floats_and_a_gamma_are_kept(cli, tmp_path):
    lut = np.tile(np.arange(256, dtype=np.uint16) * 128, (3, 1))
    tifffile.imwrite("plain.tif", GRAY, description="my scope", metadata=None)
    tifffile.imwrite("lut.tif", GRAY.astype("f4"), imagej=True, colormap=lut)
    gamma = PIL.PngImagePlugin.PngInfo()
    gamma.add(b"gAMA", (50_000).to_bytes(4))
    PIL.Image.fromarray(GRAY).save("gamma.png", pnginfo=gamma)
    assert cli("run", "mmce", ".", "-o", "out")[0] == 0
    with tifffile.TiffFile("out/plain.tif") as plain, tifffile.TiffFile("out/lut.tif") as colored:
        assert plain.pages.first.description == "my scope"
        same(colored.pages.first.colormap, lut)
    with PIL.Image.open("out/gamma.png") as png:
        assert png.info["gamma"] == 0.5


def test_reading_does_not_import_numba(tmp_path):
    PIL.Image.fromarray(GRAY).save(tmp_path / "a.png")
    tifffile.imwrite(tmp_path / "a.tif", GRAY)
    tifffile.imwrite(tmp_path / "inverted.tif", GRAY, photometric="miniswhite")
    program = "import sys, fiji_enhance as fe; [*map(fe.read, sys.argv[1:])]; assert 'numba' not in sys.modules"
    files = [*tmp_path.iterdir(), SAMPLES / "CT_small.dcm"]
    subprocess.run([sys.executable, "-c", program, *files], check=True)
