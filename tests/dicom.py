"""DICOM files for the tests, made from scratch or from the samples inside pydicom's wheel."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
from pydicom.uid import generate_uid

from tests.bridge.hosts import need

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def write_series(folder, stack, depths=None, prefix="", **attributes):
    """Write CT slices whose names and instance numbers are not in the order of their positions."""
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


def item(**attributes):
    """Return a DICOM sequence of one dataset with these attributes."""
    one = pydicom.Dataset()
    one.update(attributes)
    return [one]


def placed(z, size=2, orientation=(1, 0, 0, 0, 1, 0), x=0):
    """Return the attributes that give a slice its pixel size and its place in the patient."""
    return {
        "PixelSpacing": [size, size],
        "ImageOrientationPatient": list(orientation),
        "ImagePositionPatient": [x, 0, z],
    }


def write_dicom(path, pixels, kind, modality, bits=None, **attributes):
    """Write a minimal image of this SOP class, and return its dataset.

    The files of one folder form one series.
    """
    path = Path(path).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    (dataset,) = item(
        SOPClassUID=getattr(pydicom.uid, f"{kind}Storage", None) or getattr(pydicom.uid, kind),
        StudyInstanceUID="1.2.3",
        SeriesInstanceUID=generate_uid(entropy_srcs=[str(path.parent)]),
        Modality=modality,
        PatientName="",
        PatientID="",
        ImageType=["ORIGINAL", "PRIMARY"],
    )
    dataset.set_pixel_data(pixels, "MONOCHROME2", bits or 8 * pixels.itemsize)
    dataset.update(attributes)
    dataset.save_as(path, enforce_file_format=True)
    return dataset


def write_frames(path, pixels, frames, **shared):
    """Write an Enhanced MR file.

    Each of `frames` is a dict with a position, and perhaps a time, echo, slope, offset or
    orientation.
    """

    def groups(position, time=1, echo=10, slope=1, offset=0, orientation=(1, 0, 0, 0, 1, 0)):
        return item(
            PlanePositionSequence=item(ImagePositionPatient=list(position)),
            PlaneOrientationSequence=item(ImageOrientationPatient=list(orientation)),
            FrameContentSequence=item(TemporalPositionIndex=time),
            MREchoSequence=item(EffectiveEchoTime=echo),
            PixelValueTransformationSequence=item(RescaleSlope=slope, RescaleIntercept=offset),
        )[0]

    measures = item(**{"PixelSpacing": [2, 2], "SliceThickness": 3} | shared)
    write_dicom(
        path,
        pixels,
        "EnhancedMRImage",
        "MR",
        SharedFunctionalGroupsSequence=item(PixelMeasuresSequence=measures),
        PerFrameFunctionalGroupsSequence=[groups(**frame) for frame in frames],
    )


def validator_errors(path):
    """Return the set of errors that dciodvfy finds in a file."""
    need(shutil.which("dciodvfy"), "dciodvfy is missing: apt install dicom3tools")
    report = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace")
    return {line for line in report.stderr.splitlines() if line.startswith("Error")}


def enhanced_multi_frame(path, stack):
    """Write an Enhanced CT file, with its rescale, window and geometry in functional groups."""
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


def lookup_table(entries, first, bits, vr=None):
    """Return a sequence with one Modality LUT or VOI LUT."""
    table = item()
    vr = vr or ("SS" if first < 0 else "US")
    table[0].add_new("LUTDescriptor", vr, [len(entries) % 2**16, first, bits])
    table[0].add_new("LUTData", "OW", np.rint(entries).astype("<u2").tobytes())
    return table
