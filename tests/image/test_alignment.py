"""A mask that knows its place marks the same voxels, however it is stored."""

import itertools

import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fiji_enhance as fe
from tests.images import same, textured

VOLUME, MASK = textured((4, 6, 8), "uint16"), np.uint8(textured((4, 6, 8), seed=1) > 100)
AFFINE = nibabel.affines.from_matvec(
    Rotation.from_euler("xz", [10, 20], degrees=True).as_matrix() * (0.5, 0.7, 2), (5, 6, 7)
)


@pytest.fixture
def image(cli):
    nibabel.Nifti1Image(VOLUME.T, AFFINE).to_filename("a.nii")
    return fe.read("a.nii")


def test_any_flips_and_swaps_mark_the_same_voxels(image):
    expected = fe.he(VOLUME, mask=MASK, volume=True)
    measured = fe.compare("a.nii", "he", metrics="sd", mask=MASK).metrics
    for order in itertools.permutations(range(3)):
        for signs in itertools.product((1, -1), repeat=3):
            turned = nibabel.Nifti1Image(MASK.T, AFFINE).as_reoriented(np.c_[order, signs])
            turned.to_filename("mask.nii")
            same(fe.enhance(image, "he:volume", mask=fe.read("mask.nii")).pixels, expected)
        assert fe.compare("a.nii", "he", metrics="sd", mask="mask.nii").metrics == measured


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (nibabel.affines.from_matvec(np.eye(3), (0, 0, 1)), "lies elsewhere"),
        (np.diag([2, 2, 1, 1]), "lies elsewhere"),
        (nibabel.affines.from_matvec(Rotation.from_euler("z", 0.3).as_matrix()), "is turned"),
    ],
)
def test_a_mask_on_another_grid_is_refused(cli, image, move, message):
    nibabel.Nifti1Image(MASK.T, AFFINE @ move).to_filename("mask.nii")
    status, said = cli("run", "he", "a.nii", "--mask", "mask.nii", "-o", "b.nii")
    assert (status, message in said) == (1, True)


def test_a_mask_that_was_saved_without_its_place_is_taken_as_it_is(image):
    nibabel.Nifti1Image(MASK.T, np.eye(4)).to_filename("mask.nii")
    same(fe.enhance(image, "he", mask=fe.read("mask.nii")).pixels, fe.he(VOLUME, mask=MASK))
