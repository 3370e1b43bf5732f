"""The time and memory of volumes in slabs under a budget, and what a cluster could gain.

The volumes are a real CT, mirrored again and again. A volume of whole mirror images has the
mirrored result, so the result of the CT itself gives the expected answer. This benchmark needs
Linux with GNU time, and 10 GB on disk.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance.io.discovery import single_source
from fiji_enhance.io.files import write_files
from fiji_enhance.io.formats import Target

_METHODS = ("gr-mmce:volume:spacing=1,1,1", "mgrth:volume:spacing=1,1,1")
_WHOLE_BODY = 1000
_CAP = 4 * 10**9
_WORKERS = 64


def run(series: Path) -> None:
    """Compare runs on a whole-body volume in memory and under a budget of 1 GB."""
    ct = fe.read(series)
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = {"NIfTI": folder / "body.nii", "DICOM": folder / "body"}
        _write_nifti(inputs["NIfTI"], _mirrored(ct.pixels, _WHOLE_BODY))
        _write_series(inputs["DICOM"], _mirrored(ct.pixels, _WHOLE_BODY), ct.provenance.paths[0])
        for method in _METHODS:
            _run(method, series, folder / "warm", "1GB")
            for kind, path in inputs.items():
                whole = _run(method, path, folder / f"{kind} whole", "99GB")
                tight = _run(method, path, folder / kind, "1GB")
                wrong = _wrong_slices(_written(folder / kind), _written(folder / f"{kind} whole"))
                rows.append(
                    {
                        "Method": method.partition(":")[0],
                        "Files": kind,
                        "In memory, s": whole[0],
                        "GB": whole[1],
                        "With 1 GB, s": tight[0],
                        "Its GB": tight[1],
                        "× time": tight[0] / whole[0],
                        "Wrong slices": wrong,
                    }
                )
    height, width = ct.plane_shape
    print_table(f"run on {width} × {height} × {_WHOLE_BODY}", rows)
    _beyond_32_bits(ct.pixels)


def _beyond_32_bits(ct: np.ndarray) -> None:
    """Enhance a volume of over 2**31 voxels under a limit on the process, and check the result."""
    block = np.pad(ct, ((0, 0), (0, ct.shape[1]), (0, ct.shape[2])), "symmetric")
    depth = (2**31 // block[0].size // len(block) + 1) * len(block)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_nifti(folder / "huge.nii", _mirrored(block, depth))
        seconds, peak = _run(_METHODS[0], folder / "huge.nii", folder / "out", "", _CAP)
        answer = _mirrored(fe.Recipe(_METHODS[0])(block), depth)
        wrong = _wrong_slices(_written(folder / "out"), answer)
    row = {"Voxels": f"{depth * block[0].size:,}", "s": seconds, "GB": peak, "Wrong slices": wrong}
    print_table("gr-mmce under a limit of 4 GB on the process, with no budget set", [row])


def run_graph(series: Path) -> None:
    """Estimate a cluster's gain by timing each task of the Dask graph alone, on one thread."""
    import dask.array as da
    from dask.callbacks import Callback
    from dask.utils import key_split

    block = fe.read(series).pixels
    rows = []
    for method in _METHODS:
        seconds: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        longest: Counter[str] = Counter()
        started = [0.0]

        def ended(key, result, *_, seconds=seconds, sizes=sizes, longest=longest, started=started):
            label = key_split(key)
            seconds[label] += (spent := time.perf_counter() - started[0])
            longest[label] = max(longest[label], spent)
            if label in ("survey", "join", "slab"):
                sizes[label] += len(pickle.dumps(result))

        planes = np.stack(list(_mirrored(block, _WHOLE_BODY + 24).planes()))
        volume = da.from_array(planes, (len(planes) // _WORKERS, -1, -1), name=False)
        os.environ["FIJI_ENHANCE_THREADS"] = "1"
        fe.Recipe(method)(volume[:64]).compute(scheduler="sync")
        begun = time.perf_counter()
        fe.Recipe(method)(planes)
        alone = time.perf_counter() - begun
        lazy = fe.Recipe(method)(volume)
        with Callback(
            pretask=lambda *_, started=started: started.__setitem__(0, time.perf_counter()),
            posttask=ended,
        ):
            lazy.max().compute(scheduler="sync", optimize_graph=False)
        del os.environ["FIJI_ENHANCE_THREADS"]
        surveys = 2 if method.startswith("mgrth") else 1
        # Joins form a tree of two levels, each as long as its longest task.
        serial = seconds["trunk"] + 2 * surveys * longest["join"]
        total = seconds.total()
        rows.append(
            {
                "Method": method.partition(":")[0],
                "In memory, s": alone,
                "All tasks, s": total,
                "Serial, %": 100 * serial / total,
                "Reports and answers, MB": sizes.total() / 1e6,
                "Volume, MB": planes.nbytes / 1e6,
                "Most × over one core": alone / (serial + (total - serial) / _WORKERS),
            }
        )
    print_table(f"{planes.shape} in {_WORKERS} chunks, and {_WORKERS} workers by Amdahl", rows)


def _mirrored(block: np.ndarray, depth: int) -> fe.Image:
    """Return a lazy volume of `depth` slices that runs through `block` forwards and backwards."""

    def planes() -> Iterator[np.ndarray]:
        return (block[z] for z in np.pad(np.arange(len(block)), (0, depth), "symmetric")[:depth])

    return fe.Image((depth, *block.shape[1:]), block.dtype, "ZYX", planes)


def _write_nifti(path: Path, image: fe.Image) -> None:
    write_files(replace(image, spacing=(1.0, 1.0, 1.0)), Target("nifti", (path,), (path,), ""))


def _write_series(folder: Path, image: fe.Image, like: Path) -> None:
    folder.mkdir()
    dataset = pydicom.dcmread(like)
    for z, plane in enumerate(image.planes()):
        dataset.set_pixel_data(plane, "MONOCHROME2", dataset.BitsStored)
        dataset.ImagePositionPatient, dataset.InstanceNumber = [0, 0, z], z + 1
        dataset.save_as(folder / f"{z:04}.dcm")


def _run(method: str, source: Path, output: Path, budget: str, cap: int = 0) -> tuple[float, float]:
    """Run the command line, and return its seconds and its peak of resident memory in GB."""
    command = [sys.executable, "-m", "fiji_enhance", "run", method, source, "-o", output]
    limit = ["prlimit", f"--data={cap}"] if cap else []
    # GNU time forks from a small process: a child of this one would inherit its peak.
    with tempfile.NamedTemporaryFile("r") as measured:
        subprocess.run(
            ["time", "-f", "%e %M", "-o", measured.name, *limit, *command, "--overwrite"],
            env=os.environ | {"FIJI_ENHANCE_MEMORY": budget},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        seconds, kibibytes = map(float, measured.read().split())
    return seconds, kibibytes * 1024 / 1e9


def _written(output: Path) -> fe.Image:
    return single_source(next(output.glob("*.nii"), output)).open()


def _wrong_slices(found: fe.Image, expected: fe.Image) -> int:
    pairs = zip(found.planes(), expected.planes(), strict=True)
    return sum(not np.array_equal(*pair) for pair in pairs)
