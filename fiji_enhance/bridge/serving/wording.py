"""What dialogs say, for someone who has read none of the papers."""

from typing import Literal, NamedTuple


class Look(NamedTuple):
    label: str
    unit: str = ""
    slider: tuple[float, float] | None = None
    """The useful range. More may be typed."""
    steps: Literal["whole", "even", "log"] = "whole"
    rare: bool = False


# By key or, where a method differs, by "method.key".
_LOOKS = {
    "scales": Look("Size of details", "scales", (1, 40)),
    "mgrth.scales": Look("Size of details", "scales", (1, 12)),
    "mmalcer.scales": Look("Size of details", "scales", (1, 16)),
    "weight": Look("Strength", "×", (0, 2), "even"),
    "optimal_gamma.weight": Look("Strength", "", (0, 1), "even"),
    "radius": Look("Radius", "pixels", (1, 50)),
    "scales.radius": Look("Smallest radius", "pixels", (1, 20), rare=True),
    "outer_radius": Look("Surroundings", "pixels", (1, 40)),
    "ratio": Look("Ignore levels rarer than", "× peak", (0.0001, 0.5), "log"),
    "gamma": Look("Strength", "", (0.0001, 1), "log"),
    "tiles": Look("Tiles", "a side", (1, 32)),
    "clip": Look("Strength", "", (0.001, 0.2), "log"),
    "saturate": Look("Saturated pixels", "%", (0, 10), "even"),
    "max_gain": Look("Most sharpening", "×", (0, 10), "even"),
    "guide": Look("Take contrast from"),
    "anchor": Look("Stay close to"),
    "mask": Look("Mask image"),
    "original": Look("Original image"),
    "region": Look("Lesion"),
    "background": Look("Background"),
    "methods": Look("Methods"),
    "method": Look("Method"),
    "input": Look("Folder with images"),
    "output": Look("Folder for results"),
    "preset": Look("Repeat a paper"),
    "format": Look("Save as"),
    "stack": Look("Process all {planes} images"),
    "volume": Look("3-D volume"),
    "new": Look("Put the result into a new image"),
    "resume": Look("Skip images that an earlier run has finished"),
    "shape": Look("Shape", rare=True),
    "connectivity": Look("Neighbours", rare=True),
    "residues": Look("Steps between scales", rare=True),
    "color": Look("Colour", rare=True),
    "value_range": Look("Range of values", "low,high or window", rare=True),
    "in_range": Look("Count only the pixels in that range", rare=True),
    "guide_range": Look("Range of the guide", "low,high or window", rare=True),
    "bins": Look("Histogram bins", rare=True),
    "seed": Look("Random seed", rare=True),
    "eta": Look("How close", rare=True),
    "data_range": Look("Peak for PSNR", rare=True),
    "block": Look("Blocks for EME", "pixels", rare=True),
    "window": Look("Window", "low,high", rare=True),
    "enhance_folder.window": Look("8-bit picture in window", "low,high or auto", rare=True),
    "overwrite": Look("Replace results that exist", rare=True),
    "sequence": Look("Numbered files are one stack", rare=True),
    "per_slice": Look("Each slice is a sample", rare=True),
    "metrics": Look("Metrics", rare=True),
    "results": Look("Another tool's results", rare=True),
    "result_range": Look("Their black and white", "low,high", rare=True),
    "folder.guide": Look("Guide, for CMGE", rare=True),
    "folder.mask": Look("Mask", rare=True),
}
CHOICES = {
    "value": "Keep the hues", "channels": "Red, green and blue apart", "gray": "Make grey",
    "input": "The image's own greys, as in the paper",
    "matched": "The guide's greys: fewer speckles",
    "max": "Largest", "last": "Last", "recursive": "Recursive",
}  # fmt: skip
# The methods that are offered first, each with a plain name and one sentence.
PLAIN = {
    "gr_mmce": (
        "Sharper, natural",
        "Sharpens fine detail without halos, and keeps the brightness.",
    ),
    "mgrth": ("Fine texture", "Brings out fine texture, as in skin. Noise grows with it."),
    "mmce": ("Much sharper", "Sharpens strongly, with some halos and more noise."),
    "dual_top_hat": ("Strong edges", "Makes outlines stand out very strongly."),
    "plhe": ("Fuller greys", "Spreads the tissue's greys, and keeps a dark background dark."),
    "clahe": ("Local contrast", "Evens out bright and dark regions, so that both show detail."),
    "qhelc": ("Gentle contrast", "Raises contrast a little, and keeps the brightness."),
    "stretch": ("Plain stretch", "Makes the darkest black and the brightest white."),
    "he": ("Equalised", "Gives every grey the same share. It is often too harsh."),
}
# For plugins of protocol 2, which leave Undo to ImageJ.
NO_UNDO = "Undo cannot take back a change to several planes. A new image would keep the original."


def look_of(key: str, *contexts: str) -> Look:
    names = (*(f"{context}.{key}" for context in contexts), key)
    return next(
        (_LOOKS[name] for name in names if name in _LOOKS), Look(key.replace("_", " ").capitalize())
    )
