"""Which files of a folder are inputs: not the excluded ones, and no label maps or doses."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest

import fiji_enhance as fe
from tests.dicom import placed, write_dicom
from tests.folders.samples import STACK, write_mixed_folder
from tests.images import textured


@pytest.fixture
def folder(cli):
    write_mixed_folder()


@pytest.fixture
def labels(cli):
    write_dicom("in/dose.dcm", STACK, "RTDose", "RTDOSE", **placed(0))
    write_dicom("in/parts.dcm", STACK, "Segmentation", "SEG")
    marked = nibabel.Nifti1Image(STACK.T, np.eye(4))
    marked.to_filename("in/sub-01_dseg.nii.gz")
    marked.header.set_intent("label")
    marked.to_filename("in/atlas.nii")
    nrrd.write("in/organs.nrrd", STACK.T, {"Segment0_ID": "liver"})
    return ["dose.dcm", "parts.dcm", "sub-01_dseg.nii.gz", "atlas.nii", "organs.nrrd"]


@pytest.mark.parametrize(
    ("patterns", "left"),
    [(["*_MASK.*"], 2), (["ct", "*.txt"], 2), (["ct/*", "photo_*"], 1), (["hoto.png"], 3)],
)
def test_exclude_takes_files_and_folders(cli, folder, patterns, left):
    flags = [part for pattern in patterns for part in ("--exclude", pattern)]
    assert cli("list", "in", *flags)[1].count(" uint") == left
    assert f"Wrote {left} image" in cli("run", "he", "in", "-o", "out", *flags)[1]


def test_an_excluded_file_is_still_never_overwritten(cli, folder):
    Path("link.png").hardlink_to("in/photo_mask.png")
    excluding = ("--exclude", "ct", "--exclude", "*_mask.png")
    said = cli("run", "he", "in", "-o", "link.png", "--overwrite", *excluding)[1]
    assert "inputs are never overwritten" in said


def test_label_maps_and_doses_are_skipped_in_a_folder_and_noted_if_named(cli, folder, labels):
    status, said = cli("run", "dilation", "in", "-o", "out")
    assert (status, said.count("To enhance it anyway, name it")) == (0, len(labels))
    assert "Wrote 3 images" in said
    for name in labels:
        status, said = cli("run", "dilation", f"in/{name}", "-o", "out")
        assert (status, "lose their meaning" in said) == (0, True), said


def test_a_folder_of_label_maps_serves_as_masks(cli):
    for name in ("a_seg", "b_seg"):
        fe.write(f"in/{name}.tif", STACK)
        fe.write(f"masks/{name}.nii", np.uint8(STACK > 2000))
    assert "Wrote 2 images" in cli("run", "he", "in", "--mask", "masks", "-o", "out")[1]


def test_a_mask_beside_its_photo_keeps_both(cli):
    for name in ("1.jpg", "1.png", "2.jpg"):
        fe.write(f"in/{name}", textured((9, 11)))
    assert cli("run", "erosion", "in", "-o", "out")[0] == 0
    assert sorted(path.name for path in Path("out").glob("*.png")) == [
        "1.jpg.png",
        "1.png",
        "2.png",
    ]
