"""Estimates for other processors, with more cores or narrower vectors, and the time to compile."""

import cProfile
import gc
import json
import os
import pstats
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numba.core.dispatcher import Dispatcher

import fiji_enhance as fe
from benchmarks.timing import in_turns, print_table

_METHODS = ("gr_mmce", "mgrth", "mmce", "clahe", "he")
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
_ON_THE_TRUNK = {("merge", "build_tree"), ("carry", "flood")}


def run(plane: np.ndarray) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plane.npy")
        np.save(file, plane)
        cold = os.environ | {"NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "fiji_enhance.bridge.setup.warming"],
            env=cold,
            check=True,
            capture_output=True,
        )
        print(f"\nCompiling the kernels for ImageJ took {time.perf_counter() - start:.0f} s.")
        command = [sys.executable, "-m", __name__, file]
        own = json.loads(subprocess.check_output(command, env=cold))
        narrow = json.loads(subprocess.check_output(command, env=cold | _AVX2))
    rows = []
    for name in _METHODS:
        serial = _serial_share(partial(getattr(fe, name), plane))
        rows.append(
            {
                "Method": name,
                "ms": own[name],
                "AVX2 code, ms": narrow[name],
                "Serial, %": 100 * serial,
            }
            | {f"Most × on {cores} cores": 1 / (serial + (1 - serial) / cores) for cores in (8, 16)}
        )
    print_table(f"Other processors, on {plane.shape[1]} × {plane.shape[0]}", rows)
    largest = _profile(partial(fe.gr_mmce, plane))[1].most_common(6)
    row = {name: 100 * share for name, share in largest}
    print_table("Where gr_mmce's time goes (%)", [row | {"All else": 100 - sum(row.values())}])


def _profile(work: partial) -> tuple[pstats.Stats, Counter]:
    """Return the profile of `work` on one thread, and each kernel's share of the time."""
    profile = cProfile.Profile()
    with patch.dict(os.environ, FIJI_ENHANCE_THREADS="1"):
        work()
        for _ in range(5):
            profile.runcall(work)
    codes = [each.py_func.__code__ for each in gc.get_objects() if isinstance(each, Dispatcher)]
    kernels = {(code.co_filename, code.co_name) for code in codes}
    stats = pstats.Stats(profile)
    shares = Counter()
    for (file, _, name), (_, _, own_time, _, _) in stats.stats.items():
        if (file, name) in kernels:
            shares[name] += own_time / stats.total_tt
    return stats, shares


def _serial_share(work: partial) -> float:
    """Return the share of the time that more cores cannot shorten.

    That is the time outside kernels, which may hold the GIL, and the time on a max-tree's trunk.
    """
    stats, shares = _profile(work)
    on_the_trunk = sum(
        times[3]
        for (_, _, name), (*_, callers) in stats.stats.items()
        for caller, times in callers.items()
        if (name, caller[2]) in _ON_THE_TRUNK
    )
    return 1 - sum(shares.values()) + on_the_trunk / stats.total_tt


if __name__ == "__main__":
    pixels = np.load(sys.argv[1])
    print(json.dumps({name: in_turns(partial(getattr(fe, name), pixels))[0] for name in _METHODS}))
