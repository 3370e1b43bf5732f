"""Draw the manual's pictures from sample images: ``python -m docs.make_pictures``."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pydicom.data import get_testdata_file
from scipy.ndimage import gaussian_filter
from skimage import data

from fiji_enhance import Image, Recipe, gr_mmce, read, write
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.image.display import picture as as_shown
from fiji_enhance.recipe.advice import ADVICE, first_choice

IMAGES = Path(__file__).parent / "images"
_CT_AND_MR = ("J2K_pixelrep_mismatch.dcm", "examples_overlay.dcm")


def _save(name: str, pictures: dict[str, np.ndarray], columns: int, width: float) -> None:
    rows = math.ceil(len(pictures) / columns)
    shape = next(iter(pictures.values())).shape
    row_height = width / columns * shape[0] / shape[1] + 0.3  # with room for the title
    figure = Figure((width, rows * row_height), layout="constrained")
    for index, (title, picture) in enumerate(pictures.items(), start=1):
        axes = figure.add_subplot(rows, columns, index, title=title)
        axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
        axes.axis("off")
    figure.savefig(
        IMAGES / name, dpi=100, pil_kwargs={"quality": 90} if name.endswith("jpg") else {}
    )


def _island() -> dict[str, np.ndarray]:
    """Return a phantom and its two enhancements, by title.

    The phantom has two equal gyri, of which the right one is cut off from the brain in this slice.
    """
    brain = np.full((90, 120), 20.0)
    brain[8:36, 8:112] = brain[36:74, 30:42] = brain[42:74, 78:90] = 120
    noise = np.random.default_rng(0).normal(0, 4, brain.shape)
    phantom = np.rint(gaussian_filter(brain, 1) + noise).astype(np.uint8)
    return {
        "A phantom": phantom,
        "GR-MMCE as in its paper": gr_mmce(phantom),
        "With the curve": gr_mmce(phantom, noise="auto", limit="auto"),
    }


def _under_recipes(title: str, image: Image, kind: str, part: Any) -> dict[str, np.ndarray]:
    """Return a part of an image as it is shown, and under the first two recipes for its kind."""
    recipes = {
        each.name: each.recipe_for(image.plane_shape) for each in ADVICE if kind in each.kinds
    }
    if len(recipes) < 2:
        recipes["PLHE"] = Recipe("plhe:ratio=auto")
    pictures = {title: as_shown(image).pixels[part]}
    for name, recipe in recipes.items():
        if kind == "CT":  # as the gallery does for a window that the user has set
            recipe = Recipe(str(recipe).replace("clahe", "clahe:value_range=window"))
        pictures[f"{name}, for {kind}"] = as_shown(recipe(image)).pixels[part]
    return pictures


def _recipes() -> dict[str, np.ndarray]:
    ct, mr = (read(get_testdata_file(name)) for name in _CT_AND_MR)
    with tempfile.TemporaryDirectory() as folder:
        write(file := Path(folder, "retina.png"), data.retina())
        retina = _under_recipes("A retina", read(file), "retina", np.s_[400:900, 150:800])
    return (
        _under_recipes("A CT, in its own window", ct, "CT", np.s_[110:410, 60:450])
        | _under_recipes("An MR, in its own window", mr, "MR", np.s_[:, 47:437])
        | retina
    )


def main() -> None:
    _save("recipes.jpg", _recipes(), 3, 11)
    _save("island.png", _island(), 3, 8)
    retina = data.retina()[400:1000, 100:800, 1]
    mr = read(get_testdata_file("examples_overlay.dcm"))
    photo = data.retina()
    for_mr = first_choice("MR").recipe_for(mr.plane_shape)
    for_retina = first_choice("retina").recipe_for(photo.shape)
    part = np.s_[400 : 400 + 700 * 300 // 484, 100:800]
    pairs = {
        "An MR slice, in its own window": as_shown(mr).pixels,
        first_choice("MR").name: as_shown(for_mr(mr)).pixels,
        "A retina": photo[part],
        first_choice("retina").name: for_retina(photo)[part],
    }
    _save("before-after.jpg", pairs, 2, 8)
    patch = retina[70:370, 20:320]
    guide = data.immunohistochemistry()[:300, :300, 1]
    gallery = {"original": patch}
    for operator in OPERATORS:
        if operator.family == "guided":
            gallery[operator.name] = operator.function(patch, guide)
        elif operator.family != "morphology":
            gallery[operator.name] = operator.function(patch)
    _save("gallery.jpg", gallery | {"the guide of cmge": guide}, 6, 13)


if __name__ == "__main__":
    main()
