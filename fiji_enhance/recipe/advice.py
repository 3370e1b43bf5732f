"""The recipes that we advise for each kind of image. They are the gallery's tiles.

They were chosen by eye and with ``python -m benchmarks --only advice``. docs/choosing.md lists
them, and a test holds that list against this one.
"""

import math
import re
from typing import NamedTuple

from fiji_enhance._runtime.limits import MAX_RADIUS, MAX_SCALES
from fiji_enhance.recipe.chain import Recipe

USUAL_SIDE = 512
# No detector gives a longer side. A larger plane has a wider field, with details of usual size.
_SIDE_OF_MOSAICS = 7000
_LEAST_SIGMA = 0.1


def enlargement_of(plane_shape: tuple[int, ...], usual_side: int) -> float:
    """Return how many times larger a plane's details are than those of a plane of `usual_side`."""
    side = math.sqrt(plane_shape[0] * plane_shape[1])
    return 1 if side > _SIDE_OF_MOSAICS else side / usual_side


class Advice(NamedTuple):
    """A recipe with a name that says what it does."""

    name: str
    sentence: str
    kinds: tuple[str, ...]
    """The kinds of image that it is for. The first advice in `ADVICE` is a kind's first choice."""
    tile_for: tuple[str, ...]
    """The images in whose gallery it has a tile: "grey", "colour" or both."""
    template: str
    """The recipe for an image of the usual side. The sizes in braces grow with the image."""

    def recipe_for(self, plane_shape: tuple[int, ...]) -> Recipe:
        """Return the recipe, with its sizes in proportion to a plane of this shape."""
        enlargement = enlargement_of(plane_shape, USUAL_SIDE)

        def scaled(match: re.Match[str]) -> str:
            option, size = match[1], float(match[2]) * enlargement
            if option == "sigma":
                return f"sigma={max(round(size, 1), _LEAST_SIGMA)}"
            most = MAX_SCALES if option == "scales" else MAX_RADIUS
            return f"{option}={min(max(round(size), 1), most)}"

        return Recipe(re.sub(r"(\w+)=\{(.+?)\}", scaled, self.template))


def first_choice(kind: str) -> Advice:
    """Return the advice to start with for a kind of image, such as "CT"."""
    return next(advice for advice in ADVICE if kind in advice.kinds)


# No recipe here gives `noise` to the detail curve, as what passes that threshold becomes a speck.
ADVICE = (
    # Two passes let a vessel gain twice the limit, which stays a share of the user's window.
    Advice(
        "Clean and clear",
        "For CT. Smooths the noise, and lifts vessels without halos.",
        ("CT",),
        ("grey",),
        "denoise+gr-mmce:scales={10}:weight=0.8:limit=auto"
        "+gr-mmce:radius={10}:scales=1:weight=0.3:limit=auto",
    ),
    # Two small boxes leave no lone pixel of noise standing, as one larger box does.
    # Reconstruction would brighten a gyrus that is an island in its slice.
    Advice(
        "Detail everywhere",
        "For MR and radiographs. Raises the contrast in bright and dark parts alike.",
        ("MR", "radiograph", "CT"),
        ("grey",),
        "denoise:radius=1+denoise:radius=1+clahe:tiles=4:clip=0.006"
        "+top-hat-contrast:radius={4}:weight=0.5:limit=auto",
    ),
    Advice(
        "Even and sharp",
        "For radiographs. Shows thin and thick parts in the same greys.",
        ("radiograph",),
        ("grey",),
        "denoise+flatten:strength=0.7+stretch+top-hat-contrast:radius={4}:weight=0.5:limit=auto",
    ),
    # Here too reconstruction does harm: it turns the darkest spots of a pigment into dots.
    Advice(
        "Deeper pattern",
        "For dermoscopy. Brings out the pigment's pattern, and keeps the hues.",
        ("dermoscopy",),
        ("colour",),
        "denoise:color=luma+clahe:tiles=3:clip=0.004:color=luma"
        "+top-hat-contrast:radius={5}:weight=0.6:limit=auto:color=luma",
    ),
    Advice(
        "Bolder vessels",
        "For the retina. Darkens the vessels, and keeps the hues.",
        ("retina",),
        ("colour",),
        "smooth:sigma={0.5}:color=luma+denoise:radius={2}:color=luma"
        "+top-hat-contrast:radius={6}:weight=1.5:limit=auto:color=luma",
    ),
    Advice(
        "Vessels in grey",
        "For the retina. Takes the green channel, where vessels are darkest.",
        ("retina",),
        ("colour",),
        "smooth:sigma={0.5}:color=green+denoise:radius={2}+clahe:clip=0.005"
        "+top-hat-contrast:radius={6}:limit=auto",
    ),
    Advice(
        "Bright on black",
        "For fluorescence. Removes haze, and any object wider than a fifth of the image.",
        ("fluorescence",),
        ("grey", "colour"),
        "denoise+white-top-hat:radius={50}+stretch",
    ),
)
