"""Times of the calls that people make most: batches, colour, cleaning, and the search."""

import itertools
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from skimage import data

import fiji_enhance as fe
from benchmarks.timing import in_turns, print_table
from fiji_enhance._runtime.threads import core_count
from fiji_enhance.arrays import to_8_bits, value_of
from fiji_enhance.morphology.elements import element_for
from fiji_enhance.study.truth import search

_BATCHES = ((400, 224), (100, 512))
_PHOTOGRAPH = (3000, 3000)
Filter = Callable[[np.ndarray, np.ndarray], object]
"""A function of OpenCV, which takes a plane and the array for its result."""
_EQUALISERS: dict[str, Callable[[], Filter]] = {
    "clahe": lambda: cv2.createCLAHE(2.56, (8, 8)).apply,
    "he": lambda: cv2.equalizeHist,
}
_MORPHOLOGY = {
    "opening": cv2.MORPH_OPEN,
    "closing": cv2.MORPH_CLOSE,
    "white_top_hat": cv2.MORPH_TOPHAT,
    "black_top_hat": cv2.MORPH_BLACKHAT,
}


def run(plane: np.ndarray) -> None:
    planes = {"8 bits": to_8_bits(plane), "16 bits": plane.astype(np.uint16)}
    _batches(planes)
    _colour()
    _cleaning(planes)


def _row(work: str, our_ms: float, their_ms: float) -> dict[str, object]:
    return {"Work": work, "Fiji Enhance": our_ms, "OpenCV": their_ms, "× OpenCV": their_ms / our_ms}


def _batches(planes: dict[str, np.ndarray]) -> None:
    """Race a recipe against the faster of OpenCV's own threads and one thread for each core."""
    rows = []
    for method, depth in (("clahe", "8 bits"), ("he", "8 bits"), ("clahe", "16 bits")):
        for count, side in _BATCHES:
            batch, make = _crops(planes[depth], count, side), _EQUALISERS[method]
            ours, *theirs = in_turns(
                partial(fe.Recipe(method), batch, axes="BYX"),
                partial(_plane_by_plane, make, batch, 1),
                partial(_plane_by_plane, make, batch, core_count()),
            )
            rows.append(_row(f"{method}, {count} × {side}², {depth}", ours, min(theirs)))
    print_table("Batches (ms)", rows)


def _crops(plane: np.ndarray, count: int, side: int) -> np.ndarray:
    """Return random squares of half the plane's shorter side, each resized to `side`."""
    size = min(plane.shape) // 2
    corners = np.random.default_rng(0).integers(size, size=(count, 2))
    squares = (plane[y : y + size, x : x + size] for y, x in corners)
    return np.stack([cv2.resize(each, (side, side)) for each in squares])


def _plane_by_plane(make: Callable[[], Filter], batch: np.ndarray, workers: int) -> np.ndarray:
    result = np.empty_like(batch)

    def work(first: int) -> None:
        apply = make()
        for plane, out in zip(batch[first::workers], result[first::workers], strict=True):
            apply(plane, out)

    cv2.setNumThreads(core_count() // workers)
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(work, range(workers)))
    cv2.setNumThreads(core_count())
    return result


def _colour() -> None:
    photograph = cv2.resize(data.retina(), _PHOTOGRAPH, interpolation=cv2.INTER_CUBIC)
    gray, rows = value_of(photograph), []
    for method in (fe.clahe, fe.gr_mmce):
        gray_ms, value_ms, luma_ms = in_turns(
            partial(method, gray),
            partial(method, photograph),
            partial(method, photograph, color="luma"),
        )
        ratios = {"RGB, in times of that": value_ms / gray_ms, "By luma": luma_ms / gray_ms}
        rows.append({"Method": method.__name__, "Grey, ms": gray_ms, **ratios})
    print_table("A photograph of 9 megapixels", rows)


def _cleaning(planes: dict[str, np.ndarray]) -> None:
    """Race the cleaning steps. OpenCV gets a Gaussian of our length, which is 4 SD to each side."""
    rows = []
    for depth, f in planes.items():
        noise = float(np.ptp(f)) / 100
        times = in_turns(
            partial(fe.denoise, f, noise=noise), partial(_guided_filter, f, 2, (2 * noise) ** 2)
        )
        rows.append(_row(f"denoise, {depth}", *times))
        for sigma in (1, 4):
            blur = partial(cv2.GaussianBlur, f, (8 * sigma + 1,) * 2, sigma)
            times = in_turns(partial(fe.smooth, f, sigma=sigma), blur)
            rows.append(_row(f"smooth by {sigma}, {depth}", *times))
    print_table("Cleaning (ms)", rows)


def _guided_filter(f: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Call OpenCV's guided filter, which takes 16 bits only as floats."""
    source = f if f.dtype == np.uint8 else f.astype(np.float32)
    return cv2.ximgproc.guidedFilter(source, source, radius, epsilon)


def run_search(folders: list[Path]) -> None:
    """Race the segmentation preset on folders that each hold ``images`` and ``truth``."""
    rows = []
    for folder in folders:
        with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
            pairs = _at_usual_size(folder, Path(name))
            images, truth = (path.parent for path in pairs[0])
            ours = partial(fe.compare, images, truth=truth, preset="segmentation")
            times = in_turns(ours, partial(_plain_search, pairs))
        rows.append(_row(f"{folder.name}, {len(pairs)} images", *times))
    print_table("The segmentation preset (ms)", rows)


def _at_usual_size(folder: Path, copy: Path) -> list[tuple[Path, Path]]:
    """Save each image and its mask as PNG, so small that the preset does not enlarge its disks.

    OpenCV's time grows with a disk's area, and would flatter us on large images.
    """
    pairs = []
    files = (sorted((folder / part).iterdir()) for part in ("images", "truth"))
    for number, (image, truth) in enumerate(zip(*files, strict=True)):
        colors, labels = cv2.imread(str(image)), cv2.imread(str(truth), cv2.IMREAD_ANYDEPTH)
        mask = np.uint8(labels > (127 if truth.suffix == ".jpg" else 0))
        step = search.enlargement_for([mask.shape])
        pairs.append((copy / "images" / f"{number}.png", copy / "truth" / f"{number}.png"))
        for path, pixels in zip(pairs[-1], (colors, mask), strict=True):
            path.parent.mkdir(exist_ok=True)
            cv2.imwrite(str(path), pixels[::step, ::step])
    return pairs


def _plain_search(pairs: list[tuple[Path, Path]]) -> tuple[int, search.Steps]:
    """Return the best channel and recipe for images of 8 bits, in the preset's two rounds.

    Unlike the preset, this holds no image out, and measures nothing but Dice.
    """

    def opened(pair: tuple[Path, Path]) -> tuple[list[np.ndarray], np.ndarray]:
        colors, truth = cv2.imread(str(pair[0])), cv2.imread(str(pair[1]), cv2.IMREAD_GRAYSCALE)
        grays = [cv2.cvtColor(colors, cv2.COLOR_BGR2GRAY), *cv2.split(colors)]
        return grays, truth > 0

    def best_of(candidates: list[tuple[int, search.Steps]]) -> tuple[int, search.Steps]:
        def curves(image: tuple[list[np.ndarray], np.ndarray]) -> list[np.ndarray]:
            grays, truth = image
            return [_dice_curve(_applied(steps, grays[at]), truth) for at, steps in candidates]

        return candidates[np.mean(list(pool.map(curves, images)), axis=0).max(axis=1).argmax()]

    cv2.setNumThreads(1)
    with ThreadPoolExecutor(core_count()) as pool:
        images = list(pool.map(opened, pairs))
        first_round = itertools.product(range(4), search.recipes_to_pick_a_channel(1))
        channel, _ = best_of(list(first_round))
        best = best_of([(channel, steps) for steps in search.recipes_to_try(1)])
    cv2.setNumThreads(core_count())
    return best


def _applied(steps: search.Steps, f: np.ndarray) -> np.ndarray:
    for step in steps:
        if step.method == "stretch":
            f = cv2.normalize(f, None, 0, 255, cv2.NORM_MINMAX)
        elif step.method == "smooth":
            f = cv2.GaussianBlur(f, (0, 0), step.options["sigma"])
        else:
            disk = element_for("disk", step.options["radius"], False).footprint()
            f = cv2.morphologyEx(f, _MORPHOLOGY[step.method], disk.astype(np.uint8))
    return f


def _dice_curve(f: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the Dice at each threshold, for a dark object and then for a bright one."""
    hits, found = (np.bincount(each, minlength=256).cumsum() for each in (f[truth], f.ravel()))
    size = hits[-1]
    return np.r_[2 * hits / (found + size), 2 * (size - hits) / (f.size - found + size)]
