"""Series, displays and damage as they come from a hospital."""

import gzip
import io
import shutil
from pathlib import Path

import nibabel
import numpy as np
import PIL.Image
import pydicom
import pytest
import tifffile
from pydicom.encaps import encapsulate

import fiji_enhance as fe
from fiji_enhance.folders.inputs import find_inputs
from tests.dicom import SAMPLES, item, lookup_table, placed, write_dicom
from tests.images import same, textured

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNCHANGED = "mgrth:weight=0"


def ramp(top=1000, dtype="uint16"):
    return np.linspace(0, top, 1024).reshape(32, 32).astype(dtype)


def ct(path, z, pixels=None, **attributes):
    pixels = ramp() if pixels is None else pixels
    write_dicom(path, pixels, "CTImage", "CT", **placed(z, 0.5) | attributes)


def ran(cli, *arguments):
    """Run the command ``run``, require success, and return what was printed."""
    status, said = cli("run", *arguments)
    assert status == 0, said
    return said


def shown(cli, source):
    """Return the 8-bit picture that ``--window auto`` makes of an unchanged image."""
    ran(cli, UNCHANGED, source, "--window", "auto", "-o", "shown.tif", "--overwrite")
    return tifffile.imread("shown.tif")


def images_in(folder):
    return [each.source.open() for each in find_inputs([folder]).images]


# Series


@pytest.mark.parametrize("as_a_copy", [False, True])
def test_a_slice_that_is_sent_twice_costs_a_note(cli, as_a_copy):
    for number, z in enumerate([*range(0, 20, 2), 8]):
        ct(f"in/{number}.dcm", z, ramp() + z, InstanceNumber=number + 1)
    if as_a_copy:
        shutil.copy("in/4.dcm", "in/10.dcm")
    assert "repeat a slice are left out: 10.dcm" in ran(cli, "erosion:volume", "in", "-o", "a.nii")
    assert fe.read("in").pixels[:, 0, 0].tolist() == list(range(0, 20, 2))


@pytest.mark.parametrize("missing", [19, 6, 4])
@pytest.mark.parametrize("is_timed", [True, False])
def test_a_missing_slice_leaves_the_other_time_points_whole(cli, missing, is_timed):
    for number in set(range(20)) - {missing}:
        time = {"FrameReferenceTime": 1000 * (number // 4)} if is_timed else {}
        ct(f"in/{number:02}", 3 * (number % 4), ramp() + number, InstanceNumber=number + 1, **time)
    images = images_in("in")
    expected = [[n for n in range(first, first + 4) if n != missing] for first in range(0, 20, 4)]
    assert [image.pixels[:, 0, 0].tolist() for image in images] == expected
    reason = "which differ in their FrameReferenceTime" if is_timed else "as its positions repeat"
    clause = f"its series is split into 5 images, {reason}; they have 3 to 4 slices"
    assert images[0].provenance.notes == (clause,)


def test_passes_that_may_be_mixed_say_so(cli):
    for number, (z, _) in enumerate(np.ndindex(4, 3)):
        if number != 4:
            ct(f"in/{number}", 3 * z, InstanceNumber=number + 1)
    assert "so those may be mixed" in ran(cli, "erosion", "in", "-o", "out")


@pytest.mark.parametrize(
    ("tags", "offset", "volumes"),
    [
        (lambda n, z: {"AcquisitionNumber": n + 1}, 1, 2),
        (lambda n, z: {"EchoNumbers": n + 1}, 0.002, 2),
        (lambda n, z: {"AcquisitionNumber": n + 1, "SpacingBetweenSlices": 1}, 1, 1),
        (lambda n, z: {"AcquisitionNumber": z // 2}, 1, 1),
        (lambda n, z: {"TriggerTime": 50 * n}, 1, 1),
    ],
    ids=["phases", "echoes", "odd and even slices", "turns of the gantry", "slice timing"],
)
def test_the_header_comes_before_the_position(cli, tags, offset, volumes):
    for n, z in np.ndindex(2, 6):
        ct(f"in/{n}{z}", 2 * z + n * offset, ramp() + n, **tags(n, z))
    images = images_in("in")
    assert [(len(image.pixels), image.spacing[0]) for image in images] == [
        (12 // volumes, volumes)
    ] * volumes
    if volumes == 2:
        assert [np.unique(image.pixels[:, 0, 0]).tolist() for image in images] == [[0], [1]]
        assert f"differ in their {next(iter(tags(0, 0)))}" in images[0].provenance.notes[0]


def test_a_split_by_uid_or_folder_gives_its_reason(cli):
    for z in range(6):
        ct(f"in/uids/{z}", 3 * z, SeriesInstanceUID=f"1.2.3.{z + 1}", SeriesNumber=5)
        ct(f"in/{z // 3}/{z}", 3 * z, SeriesInstanceUID="1.2.4")
    said = ran(cli, "erosion", "in", "-o", "out", "--format", "nifti")
    assert "split into 6 images, which differ in their SeriesInstanceUID." in said
    assert "as its files lie in 2 folders" in said


@pytest.mark.parametrize(
    ("tags", "name"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "M", "VFRAME"]}, "United Imaging mosaic"),
        ({"TotalPixelMatrixRows": 64, "TotalPixelMatrixColumns": 64}, "whole-slide image"),
    ],
)
def test_tiles_are_refused_by_name(cli, tags, name):
    ct("a.dcm", 0, **tags)
    status, said = cli("run", "erosion", "a.dcm", "-o", "a.nii")
    assert (status, name in said) == (1, True)


def test_frames_with_one_position_claim_no_place_and_say_so(cli):
    ct("a.dcm", 7, np.stack([ramp()] * 6), SliceThickness=0.5)
    assert "only its first frame has a position" in ran(cli, "erosion", "a.dcm", "-o", "a.nii")
    assert nibabel.load("a.nii").header["sform_code"] == 0


# Display


def test_a_negative_first_value_may_have_the_unsigned_vr(cli):
    table = lookup_table(16 * np.arange(4096), 65536 - 2048, 16)
    ct("a.dcm", 0, ramp(4095, "int16") - np.int16(2048), bits=12, VOILUTSequence=table)
    np.testing.assert_allclose(shown(cli, "a.dcm"), ramp(4095) / 4095 * 255, atol=0.6)


@pytest.mark.parametrize("has_slopes", [False, True])
def test_a_stacks_window_covers_its_slices(cli, has_slopes):
    for z, top in enumerate((100, 2000, 1000)):
        slope = {"RescaleSlope": top / 100, "RescaleIntercept": 0} if has_slopes else {}
        window = {"WindowCenter": top, "WindowWidth": 2 * top + 1}
        ct(f"in/{z}", z, ramp(100 if has_slopes else top), **window, **slope)
    assert shown(cli, "in")[:, -1, -1].tolist() == [6, 128, 64]
    assert "value_range=-0.5,3999.5" in str(
        fe.Recipe.of(fe.Recipe("he:value_range=window")(fe.read("in")))
    )


def test_each_channel_has_its_own_window(cli):
    def frame(echo, width):
        return item(
            MREchoSequence=item(EffectiveEchoTime=echo),
            FrameVOILUTSequence=item(WindowCenter=width / 2, WindowWidth=width),
        )[0]

    frames = {"PerFrameFunctionalGroupsSequence": [frame(10, 201), frame(20, 4001)]}
    write_dicom("a.dcm", np.stack([ramp(200), ramp(4000)]), "EnhancedMRImage", "MR", **frames)
    np.testing.assert_allclose(shown(cli, "a.dcm"), [ramp(4000) / 4000 * 255] * 2, atol=1.8)


def test_an_exact_window_may_be_narrower_than_one(cli):
    window = {"WindowCenter": 0.5, "WindowWidth": 1.2, "VOILUTFunction": "LINEAR_EXACT"}
    ct("a.dcm", 0, RescaleSlope=0.001, RescaleIntercept=0, **window)
    assert shown(cli, "a.dcm")[[0, -1], [0, -1]].tolist() == [21, 234]


def test_a_voi_lut_in_a_functional_group_is_shown_and_goes_with_the_units(cli):
    table = lookup_table(65535 * (np.arange(1024) / 1023) ** 4, 0, 16)
    shared = item(FrameVOILUTSequence=item(VOILUTSequence=table))
    pixels = np.stack([ramp(1023)] * 2)
    write_dicom(
        "a.dcm", pixels, "BreastTomosynthesisImage", "MG", SharedFunctionalGroupsSequence=shared
    )
    assert shown(cli, "a.dcm")[0, 16, 0] == 16
    ran(cli, "he", "a.dcm", "-o", "b.dcm")
    (display,) = pydicom.dcmread("b.dcm").SharedFunctionalGroupsSequence[0].FrameVOILUTSequence
    assert ("VOILUTSequence" in display, display.WindowWidth) == (False, 1024)


def test_an_empty_voi_lut_is_none(cli):
    ct("a.dcm", 0, VOILUTSequence=item(LUTDescriptor=None, LUTExplanation=""))
    assert np.ptp(shown(cli, "a.dcm")) == 255


def as_a_viewer_shows(path):
    """Return a file's real values by pydicom, negated if higher ones are shown darker."""
    dataset = pydicom.dcmread(path)
    real = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset).astype(float)
    return -real if dataset.PhotometricInterpretation == "MONOCHROME1" else real


@pytest.mark.parametrize(
    "tags",
    [
        lambda z: {"ModalityLUTSequence": lookup_table(1023 - np.arange(1024), 0, 16)},
        lambda z: {"RescaleSlope": -1, "RescaleIntercept": 100},
        lambda z: {"RescaleSlope": -1 - z, "RescaleIntercept": 0},
        lambda z: {
            "RescaleSlope": 1 + z,
            "RescaleIntercept": 0,
            "PhotometricInterpretation": "MONOCHROME1",
        },
    ],
    ids=["falling table", "negative slope", "negative slopes", "MONOCHROME1 with slopes"],
)
def test_what_is_bright_stays_bright(cli, tags):
    for z in range(3):
        ct(f"in/{z}", z, **tags(z))
    assert (np.diff(shown(cli, "in")[0, :, 0].astype(int)) <= 0).all()
    for method in ("he", "dilation:volume"):
        ran(cli, method, "in", "-o", method[:2])
        assert (np.diff(as_a_viewer_shows(f"{method[:2]}/0")[1:-1, 0]) < 0).all()
    assert (as_a_viewer_shows("di/0") >= as_a_viewer_shows("in/0") - 0.1).all()


def test_real_values_survive_a_negative_slope_and_an_inversion_is_said(cli):
    ct("a.dcm", 0, RescaleSlope=-1, RescaleIntercept=100)
    assert "Note" not in ran(cli, UNCHANGED, "a.dcm", "-o", "a.nii")
    same(nibabel.load("a.nii").get_fdata()[..., 0].T, 100.0 - ramp())
    ct("b.dcm", 0, PhotometricInterpretation="MONOCHROME1")
    assert "its values are inverted" in ran(cli, UNCHANGED, "b.dcm", "-o", "b.nii")


def test_a_subsampled_jpeg_is_no_rgb_whatever_its_label(cli):
    colours, stream = np.zeros((32, 32, 3), np.uint8), io.BytesIO()
    colours[:, 16:] = 200, 30, 30
    PIL.Image.fromarray(colours).save(stream, "jpeg", quality=95)
    jpeg = stream.getvalue()
    without_jfif = jpeg[:2] + jpeg[4 + int.from_bytes(jpeg[4:6]) :]
    dataset = write_dicom("a.dcm", colours[..., 0], "UltrasoundImage", "US")
    dataset.set_pixel_data(colours, "RGB", 8)
    dataset.PixelData = encapsulate([without_jfif])
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGBaseline8Bit
    dataset.save_as("a.dcm")
    np.testing.assert_allclose(fe.read("a.dcm").pixels[0, [0, -1]], colours[0, [0, -1]], atol=2)


# Wrapping and damage


def test_gzipped_dicom_is_read_and_written_plainly(cli):
    stack = textured((3, 32, 32), "uint16")
    for z, plane in enumerate(stack):
        ct(path := Path(f"in/{z}.dcm"), z, plane)
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    ran(cli, "erosion", "in", "-o", "out")
    same(pydicom.dcmread("out/1.dcm").pixel_array, fe.morphology.erosion(stack[1]))
    Path("cut.gz").write_bytes(Path("in/0.dcm.gz").read_bytes()[:-200])
    assert "cut short" in cli("run", "erosion", "cut.gz", "-o", "a.tif")[1]


def test_a_dicomdir_stands_for_its_folder_and_a_zip_is_to_be_unpacked(cli):
    for z in range(3):
        ct(f"disc/DICOM/S1/{z}", z)
    shutil.copy(SAMPLES / "dicomdirtests" / "DICOMDIR", "disc")
    assert fe.read("disc/DICOMDIR").shape == (3, 32, 32)
    assert "Wrote 1 image" in ran(cli, "erosion", "disc/DICOMDIR", "-o", "out")
    assert Path("out/DICOM/S1/2").exists()
    shutil.make_archive("disc", "zip", "disc")
    assert "Unpack it" in cli("run", "erosion", "disc.zip", "-o", "out")[1]


def test_no_error_quotes_a_value_of_the_header(cli):
    ct(path := Path("a.dcm"), 0, SeriesDescription="MadeUpWords")
    path.write_bytes(path.read_bytes().replace(b"\x08\x00\x3e\x10LO", b"\x08\x00\x3e\x10FD"))
    status, said = cli("run", "erosion", "a.dcm", "-o", "b.dcm")
    assert (status, "(0008,103E) is damaged" in said, "MadeUp" in said) == (1, True, False)
