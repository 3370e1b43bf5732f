"""Time each piece of work beside the peers, once their pixels have been found equal to ours."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import fiji_enhance as fe
from benchmarks import peers, tree_peers
from benchmarks.timing import best_time, geometric_mean, print_table, warm_time
from fiji_enhance.jvm import local
from fiji_enhance.morphology.elements import Element

Images = dict[str, np.ndarray]
Times = dict[str, dict[str, float]]
_US = "Fiji Enhance"
_SECONDS_FOR_ONE_RUN = 8


def run(planes: Images, volumes: Images) -> Times:
    """Print a table for each method, and return GR-MMCE's milliseconds by image and library."""
    rebuilding: dict[str, Any] = {
        "DIPlib": peers.DIPlib,
        "SimpleITK": peers.ITK,
        "scikit-image": peers.ScikitImage,
    }
    try:
        local.load()
        rebuilding["MorphoLibJ"] = peers.MorphoLibJ
    except fe.SetupError as error:
        print(f"\nWithout MorphoLibJ: {error}")
    trees = {"Pylena": tree_peers.Pylena, "Higra": tree_peers.Higra}
    opencv = {"OpenCV": peers.OpenCV}
    disk = Element("disk", 1)
    squares = Element("square", 1), Element("square", 10)

    times = _race(
        "gr_mmce, 7 scales",
        planes,
        trees | rebuilding,
        fe.gr_mmce,
        lambda peer, f: peer.gr_mmce(f, 7),
    )
    _race("mgrth, 4 scales", planes, rebuilding, fe.mgrth, lambda peer, f: peer.mgrth(f, 4))
    _race_one_reconstruction(planes, rebuilding)
    _race(
        "mmce, 7 scales",
        planes,
        opencv,
        fe.mmce,
        lambda peer, f: peer.dual_top_hat(f, disk, disk, 7),
    )
    _race(
        "dual_top_hat, 8 scales",
        planes,
        opencv,
        fe.dual_top_hat,
        lambda peer, f: peer.dual_top_hat(f, *squares, 8),
    )
    _race(
        "gr_mmce in 3-D, 3 scales",
        volumes,
        rebuilding,
        lambda f: fe.gr_mmce(f, scales=3, volume=True),
        lambda peer, f: peer.gr_mmce(f, 3),
    )
    return times


def _race(
    title: str,
    images: Images,
    rivals: dict[str, Any],
    ours: Callable[[np.ndarray], np.ndarray],
    theirs: Callable[[Any, np.ndarray], np.ndarray],
) -> Times:
    """Time one method in our library and in each rival, print the table, and return the times.

    A rival gets the better of its times on one and on two threads, unless it is too slow to repeat.
    """
    times: Times = {}
    for name, f in images.items():
        times[name] = {_US: 1000 * warm_time(lambda f=f: ours(f))}
        for rival, make in rivals.items():
            if not make(two_threads=False).takes(f):
                continue
            theirs(make(two_threads=False), f[..., :32, :32].copy())  # warm up any JIT compiler
            start = time.perf_counter()
            pixels = theirs(make(two_threads=True), f)
            seconds = time.perf_counter() - start
            _check_equal(pixels, ours(f), rival, name)
            if seconds < _SECONDS_FOR_ONE_RUN:
                ways = [make(two_threads) for two_threads in (False, True)]
                seconds = min(best_time(lambda p=p, f=f: theirs(p, f)) for p in ways)
            times[name][rival] = 1000 * seconds
    _report(title, times)
    return times


def _race_one_reconstruction(images: Images, rivals: dict[str, Any]) -> None:
    times: Times = {}
    for name, mask in images.items():
        arrays = fe.morphology.erosion(mask, 4), mask
        times[name] = {
            _US: 1000 * warm_time(lambda a=arrays: fe.morphology.reconstruct_by_dilation(*a))
        }
        for rival, make in rivals.items():
            peer = make(two_threads=False)
            loaded = list(map(peer.load, arrays))
            rebuilt = peer.unload(peer.reconstruct(*loaded, True), mask)
            _check_equal(rebuilt, fe.morphology.reconstruct_by_dilation(*arrays), rival, name)
            times[name][rival] = 1000 * best_time(lambda p=peer, a=loaded: p.reconstruct(*a, True))
    _report("One reconstruction, from an erosion of radius 4", times)


def _check_equal(theirs: np.ndarray, ours: np.ndarray, rival: str, image: str) -> None:
    if not np.array_equal(theirs, ours):
        raise SystemExit(f"{rival} gives other pixels on {image}, so its time would mean nothing.")


def _report(title: str, times: Times) -> None:
    rows: list[dict[str, Any]] = []
    for name, of_image in times.items():
        fastest = min(ms for library, ms in of_image.items() if library != _US)
        rows.append({"Image": name, **of_image, "× fastest peer": fastest / of_image[_US]})
        for library in ("Higra", "MorphoLibJ"):
            if library in of_image:
                rows[-1][f"× {library}"] = of_image[library] / of_image[_US]
    if len(rows) > 1:
        ratios = [column for column in rows[0] if column.startswith("×")]
        means = {column: geometric_mean([row[column] for row in rows]) for column in ratios}
        rows.append({"Image": "geometric mean", **means})
    print_table(f"{title} (ms)", rows)
