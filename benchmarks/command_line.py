"""The command line's start-up time, its memory on long stacks, and the time of whole runs."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pydicom
from pydicom.data import get_testdata_file
from typer.testing import CliRunner

import fiji_enhance as fe
from benchmarks.timing import in_turns, print_table
from fiji_enhance.cli.app import app

_COMMAND = [sys.executable, "-m", "fiji_enhance"]


def run(plane: np.ndarray) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fe.write(folder / "small.png", plane[:64, :64])
        enhance = [*_COMMAND, "run", "gr-mmce", "--overwrite", "-o", folder / "out"]
        commands = {
            "import numba": [sys.executable, "-c", "import numba"],
            "--help": [*_COMMAND, "--help"],
            "run on 64 × 64": [*enhance, folder / "small.png"],
        }
        starts = [
            partial(subprocess.run, c, check=True, capture_output=True) for c in commands.values()
        ]
        times = np.min([in_turns(*starts) for _ in range(4)], axis=0).tolist()
        row = dict(zip(commands, times, strict=True))
        print_table("Start-up (ms)", [row | {"run, in times of the import": times[2] / times[0]}])

        rows: list[dict[str, object]] = []
        kinds = ("stack.tif", "volume.nii.gz", "frames.dcm", "series")
        jobs = [("gr-mmce", kind) for kind in kinds]
        for method, kind in (*jobs, ("plhe --volume", "series"), ("clahe --volume", "series")):
            peaks = []
            for length in (50, 500):
                if not (path := folder / f"{length}-{kind}").exists():
                    _write_stack(path, np.broadcast_to(plane, (length, *plane.shape)))
                output = tempfile.mkdtemp(dir=folder)
                command = [*_COMMAND, "run", *method.split(), "-o", output]
                peaks.append(_peak_megabytes([*command, path]))
            rows.append(
                {
                    "Method": method,
                    "Input": kind,
                    "50 planes": peaks[0],
                    "500 planes": peaks[1],
                    "Ratio": peaks[1] / peaks[0],
                }
            )
        print_table(f"Peak memory of run, planes of {plane.shape[1]} × {plane.shape[0]} (MB)", rows)


def run_job(series: Path, large: np.ndarray) -> None:
    """Time `run` on a DICOM series, in this process and so without the start-up."""
    image = fe.read(series)
    pixels = image.pixels
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        arguments = ["run", "gr-mmce", str(series), "-o", folder, "--overwrite"]
        whole, kernels, copying, png = in_turns(
            lambda: CliRunner().invoke(app, arguments, catch_exceptions=False),
            lambda: fe.gr_mmce(pixels),
            lambda: _copy_with_pydicom(image.provenance.paths, Path(folder)),
            lambda: fe.write(Path(folder, "a.png"), large, overwrite=True),
        )
    row = {
        f"run on {len(pixels)} DICOM files": whole,
        "Its kernels": kernels,
        "Ratio": whole / kernels,
        "pydicom's copy": copying,
        "Least ratio": 1 + copying / kernels,
    }
    print_table("The whole job (ms)", [row | {f"Writing {large.size / 1e6:.1f} MP as PNG": png}])


def run_compressed(series: Path) -> None:
    """Time `run` of 1,000 slices from NIfTI, with and without gzip."""
    pixels = fe.read(series).pixels
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fe.write(folder / "a.nii", np.resize(pixels, (1000, *pixels.shape[1:])))
        seconds: dict[str, list[float]] = {"b.nii": [], "b.nii.gz": []}
        for output in [*seconds] * 3:
            (folder / output).unlink(missing_ok=True)
            start = time.perf_counter()
            command = [*_COMMAND, "run", "gr-mmce", folder / "a.nii", "-o", folder / output]
            subprocess.run(command, check=True, capture_output=True)
            seconds[output].append(time.perf_counter() - start)
    plain, zipped = map(min, seconds.values())
    print_table("1,000 slices (s)", [{".nii": plain, ".nii.gz": zipped, "Ratio": zipped / plain}])


def _copy_with_pydicom(paths: Iterable[Path], folder: Path) -> None:
    """Read and write each file, which is the least that a run must do beside its kernels."""
    for number, path in enumerate(paths):
        with (folder / f"copy-{number}").open("wb") as file:
            pydicom.dcmread(path).save_as(file)
            os.fsync(file.fileno())


def _write_stack(path: Path, stack: np.ndarray) -> None:
    """Write `stack` in the format of the suffix, or as a DICOM series if there is none."""
    if path.suffix in (".tif", ".gz"):
        fe.write(path, stack)
        return
    dataset = pydicom.dcmread(get_testdata_file("MR_small.dcm"))
    if path.suffix:
        dataset.set_pixel_data(stack.astype(np.uint16), "MONOCHROME2", 16)
        dataset.save_as(path)
        return
    path.mkdir()
    for z, plane in enumerate(stack):
        dataset.set_pixel_data(plane.astype(np.uint16), "MONOCHROME2", 16)
        dataset.ImagePositionPatient = [0, 0, z]
        dataset.save_as(path / f"{z}.dcm")


def _peak_megabytes(command: list[str | Path]) -> float:
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return peak / 1e6
