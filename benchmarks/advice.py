"""The advised recipes on real images, beside unsharp masking and CLAHE at an equal detail gain."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

import fiji_enhance as fe
from benchmarks.lesions import widest_soft_tissue
from benchmarks.specks import new_specks, plain_tissue
from benchmarks.timing import print_table
from fiji_enhance._runtime.messages import collected_notes
from fiji_enhance.arrays import to_8_bits
from fiji_enhance.arrays.color import gray_of
from fiji_enhance.folders.inputs import find_inputs
from fiji_enhance.image import values
from fiji_enhance.image.display import picture
from fiji_enhance.recipe.advice import ADVICE, USUAL_SIDE, Advice

_CT_WINDOW = (-160, 240)
_METRICS = ("noise_gain", "mottle_gain", "detail_gain", "halo")
_MOST_IMAGES, _HALVINGS = 4, 7
# Pure noise is grey 140 with each of these SDs. A liver CT's 23 HU are 15 greys in its window.
_NOISES_IN_GREYS = (8, 15, 25)


@dataclass(frozen=True)
class Sample:
    """One plane as it is displayed, in 8 bits, and the region to measure."""

    pixels: np.ndarray
    region: np.ndarray


def run(places: list[list[str]], vessels: Path | None) -> None:
    rows = []
    with collected_notes():
        for kind, place in places:
            samples = list(_samples(kind, place))
            for advice in (each for each in ADVICE if kind in each.kinds):
                rows += _rows(f"{kind} ({Path(place).name})", advice, samples)
        print_table("The advice, and two peers at its detail gain", rows)
        for place in (place for kind, place in places if kind == "retina" and vessels):
            print_table("Contrast of the vessels in green", list(_vessel_rows(place, vessels)))


def _samples(kind: str, place: str) -> Iterator[Sample]:
    """Yield the liver in five slices of a CT, and else the middle planes of some images.

    The probes have a fixed size, so a large image is first averaged down to about the usual side.
    """
    if kind == "CT":
        for plane, distance, reach in widest_soft_tissue(fe.read(place)):
            yield Sample(to_8_bits(plane, _CT_WINDOW), distance < reach)
        return
    for found in find_inputs([place]).images[:_MOST_IMAGES]:
        image = values.on_one_scale(found.source.open())
        plane = list(picture(image).planes())[image.plane_count // 2]
        plane = plane[..., :3] if plane.ndim == 3 else plane
        factor = max(round(math.sqrt(plane.shape[0] * plane.shape[1]) / USUAL_SIDE / 2), 1)
        plane = ndimage.uniform_filter(plane, factor, axes=(0, 1))[::factor, ::factor]
        yield Sample(np.ascontiguousarray(plane), np.ones(plane.shape[:2], bool))


def _rows(title: str, advice: Advice, samples: list[Sample]) -> Iterator[dict[str, object]]:
    """Yield the advice's row, and those of both peers at the strength that gives its detail."""
    color = "green" if "color=green" in advice.template else "luma"

    def row(name: str, recipe_for: Callable[[tuple[int, ...]], fe.Recipe]) -> dict[str, object]:
        figures = _figures(recipe_for, samples, _METRICS)
        return {
            "Images": title,
            "Recipe": name,
            **{key.removesuffix("_gain").title(): f"{figures[key]:.2f}" for key in _METRICS[:3]},
            "Halo": f"{figures['halo']:.0f}%".replace("nan%", "undefined"),
            "Specks in tissue": str(_specks(recipe_for, samples, color)),
            "In noise": str(_specks(recipe_for, _pure_noise(samples[0]), color, is_noise=True)),
        }

    yield row(f"**{advice.name}**", advice.recipe_for)
    if advice is ADVICE[0]:  # these show that the count does find specks
        for text in ("mmce:noise=auto:limit=auto", "denoise+gr-mmce:noise=auto:weight=2:limit=38"):
            yield row(f"`{text}`", lambda _, same=text: fe.Recipe(same))
    wanted = _figures(advice.recipe_for, samples, ["detail_gain"])["detail_gain"]
    for name, text, low, high in (
        ("Unsharp mask", f"unsharp-mask:color={color}:amount=", 0.05, 20),
        ("CLAHE", f"clahe:color={color}:clip=", 0.0002, 1),
    ):
        for _ in range(_HALVINGS):
            recipe = fe.Recipe(f"{text}{(middle := math.sqrt(low * high)):.3g}")
            gain = _figures(lambda _, same=recipe: same, samples, ["detail_gain"])["detail_gain"]
            low, high = (middle, high) if gain < wanted else (low, middle)
        yield row(f"{name}, {middle:.2g}", lambda _, same=recipe: same)


def _figures(
    recipe_for: Callable[[tuple[int, ...]], fe.Recipe], samples: list[Sample], metrics: object
) -> dict[str, float]:
    """Return the mean of each metric over the samples for which it is defined."""
    rows = [
        fe.compare(
            [each.pixels], [recipe_for(each.pixels.shape)], metrics=metrics, mask=each.region
        ).metrics[1]
        for each in samples
    ]
    return {name: float(np.nanmean([row[name] for row in rows])) for name in metrics}


def _pure_noise(like: Sample) -> list[Sample]:
    """Return white noise, and noise that is blurred as a CT's or a camera's is."""
    shape = (USUAL_SIDE, USUAL_SIDE)
    samples = []
    for sd, blur in itertools.product(_NOISES_IN_GREYS, (0, 0.7)):
        noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), blur)
        plane = np.rint(140 + sd * noise / noise.std()).clip(0, 255).astype(np.uint8)
        plane = np.dstack([plane] * 3) if like.pixels.ndim == 3 else plane
        samples.append(Sample(plane, np.ones(shape, bool)))
    return samples


def _specks(
    recipe_for: Callable[[tuple[int, ...]], fe.Recipe],
    samples: list[Sample],
    color: str,
    is_noise: bool = False,
) -> int:
    """Return the new specks in all samples: in all of pure noise, and else in plain tissue."""
    count = 0
    for each in samples:
        pair = each.pixels, recipe_for(each.pixels.shape)(each.pixels)
        before, after = (
            np.ascontiguousarray(gray_of(f, color) if f.ndim == 3 else f) for f in pair
        )
        region = each.region if is_noise else plain_tissue(before, each.region)
        count += new_specks(before, after, region)
    return count


def _vessel_rows(place: str, masks: Path) -> Iterator[dict[str, object]]:
    """Yield how much each recipe raises the step in green from the vessels to the tissue beside."""
    gains: dict[str, list[float]] = {}
    for path in sorted(Path(place).iterdir()):
        photo, mask = fe.read(path).pixels, fe.read(masks / path.name).pixels
        vessels = (mask if mask.ndim == 2 else mask[..., 0]) > 127
        distance = ndimage.distance_transform_edt(~vessels) * USUAL_SIDE / len(photo)
        beside = (distance > 1) & (distance <= 5)
        recipes = {
            each.name: each.recipe_for(photo.shape) for each in ADVICE if "retina" in each.kinds
        }
        for name, recipe in recipes.items():
            before, after = (
                f[..., 1][beside].mean() - f[..., 1][vessels].mean() for f in (photo, recipe(photo))
            )
            gains.setdefault(name, []).append(after / before)
    for name, each in gains.items():
        yield {"Recipe": name, "Least": f"{min(each):.2f}", "Median": f"{np.median(each):.2f}"}
