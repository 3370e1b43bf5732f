"""What dialogs say, for someone who has read none of the papers."""

import re
from collections.abc import Mapping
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
    "gr_mmce.weight": Look("Strength", "×", (0, 4), "even"),
    "optimal_gamma.weight": Look("Strength", "", (0, 1), "even"),
    "noise": Look("Noise to leave alone", steps="even"),
    "limit": Look("Largest change", steps="even"),
    "sigma": Look("Size of details", "pixels", (1, 40)),
    "amount": Look("Strength", "×", (0, 4), "even"),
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
    "exclude": Look("Leave out", "as in *_mask.*", rare=True),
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
        "Sharpens small details without halos, and keeps the brightness.",
    ),
    "mgrth": ("Fine texture", "Brings out fine texture, as in skin. Noise grows with it."),
    "mmce": ("Much sharper", "Sharpens edges and fine lines too, with slight halos."),
    "dual_top_hat": ("Strong edges", "Makes outlines stand out very strongly."),
    "plhe": ("Fuller greys", "Spreads the tissue's greys, and keeps a dark background dark."),
    "clahe": ("Local contrast", "Evens out bright and dark regions, so that both show detail."),
    "qhelc": ("Gentle contrast", "Raises contrast a little, and keeps the brightness."),
    "stretch": ("Plain stretch", "Makes the darkest black and the brightest white."),
    "he": ("Equalised", "Gives every grey the same share. It is often too harsh."),
}
STRETCHED_AND_SHARPER = ("Brighter and sharper", "A plain stretch, and then gentle sharpening.")
# For plugins of protocol 2, which leave Undo to ImageJ.
NO_UNDO = "Undo cannot take back a change to several planes. A new image would keep the original."


def look_of(key: str, *contexts: str) -> Look:
    names = (*(f"{context}.{key}" for context in contexts), key)
    return next(
        (_LOOKS[name] for name in names if name in _LOOKS), Look(key.replace("_", " ").capitalize())
    )


def with_labels(text: str, labels: Mapping[str, str]) -> str:
    """A message for someone at a dialog, who sees labels and not macro keys.

    Many keys are plain words too, so one is replaced only where it must mean an option.
    """

    def labelled(match: re.Match[str]) -> str:
        key, before, after = match["key"], text[: match.start()], text[match.end() :]
        if key not in labels:
            return match[0]
        if match["value"]:
            return f'"{labels[key]}" set to {match["value"]}'
        is_option = (
            "_" in key
            or re.match(r" (must|needs|has values)\b", after)
            or re.search(r"\b(lower|raise|widen|lower \w+ or) $", before)
        )
        return f'"{labels[key]}"' if is_option else match[0]

    for key, label in labels.items():
        text = text.replace(f'the option "{key}"', f'the option "{label}"')
    return re.sub(
        r"(?<![\w:'\"/\\.-])(?P<key>[a-z_]+)(=(?P<value>[a-z]+))?(?![\w=])", labelled, text
    )
