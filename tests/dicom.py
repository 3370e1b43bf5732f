"""DICOM files for the tests, from the samples inside pydicom's wheel."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
from pydicom.uid import generate_uid

from tests.fiji.hosts import need

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def write_series(folder, stack, depths=None, prefix="", **attributes):
    """CT slices whose names and instance numbers are not in the order of their positions."""
    folder.mkdir(parents=True, exist_ok=True)
    series = generate_uid()
    for z, plane in enumerate(stack):
        dataset = pydicom.dcmread(SAMPLES / "CT_small.dcm")
        dataset.set_pixel_data(plane, "MONOCHROME2", 12)
        del dataset.PixelPaddingValue
        dataset.SeriesInstanceUID, dataset.InstanceNumber = series, (z * 2 + 1) % len(stack)
        dataset.ImagePositionPatient = [0, 0, 2.5 * z if depths is None else depths[z]]
        dataset.update(attributes)
        dataset.save_as(folder / f"{prefix}{(len(stack) - z) * 3 % len(stack)}")
    return folder


def validator_errors(path):
    need(shutil.which("dciodvfy"), "dciodvfy is missing: apt install dicom3tools")
    report = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace")
    return {line for line in report.stderr.splitlines() if line.startswith("Error")}


def enhanced_multi_frame(path, stack):
    dataset = pydicom.dcmread(SAMPLES / "CT_small.dcm")
    dataset.set_pixel_data(np.asarray(stack), "MONOCHROME2", 12)
    dataset.SOPClassUID = pydicom.uid.EnhancedCTImageStorage
    for keyword in (
        "RescaleSlope",
        "RescaleIntercept",
        "PixelSpacing",
        "ImagePositionPatient",
        "PixelPaddingValue",
    ):
        del dataset[keyword]

    def item(**attributes):
        one = pydicom.Dataset()
        one.update(attributes)
        return [one]

    dataset.SharedFunctionalGroupsSequence = item(
        PixelValueTransformationSequence=item(
            RescaleSlope=1, RescaleIntercept=-1000, RescaleType="HU"
        ),
        FrameVOILUTSequence=item(WindowCenter=40, WindowWidth=400),
        PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.25]),
        CTImageFrameTypeSequence=item(FrameType=["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]),
    )
    dataset.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=[0, 0, 3 * z]))[0]
        for z in range(len(stack))
    ]
    dataset.save_as(path)
    return path
