"""Each paper's experiment: its methods, its metrics, and the means that it prints."""

from dataclasses import dataclass

from fiji_enhance.errors import InputError


@dataclass(frozen=True)
class Preset:
    """The experiment of one paper."""

    subject: str
    """What the paper is about, in a few words for a dialog."""
    metrics: tuple[str, ...]
    printed: dict[str, tuple[float | None, ...]]
    """The means that the paper prints for its images, by method and in the order of `metrics`.

    The paper's own method comes first.
    """
    table: str
    """The table of the paper that `printed` is taken from."""
    gray: bool = False
    remark: str = ""
    unranked: tuple[str, ...] = ()
    """The metrics for which the paper and common use disagree on what is better."""

    @property
    def methods(self) -> list[str]:
        return [method for method in self.printed if method != "original"]


PRESETS = {
    "gr-mmce": Preset(
        "Medical images, by reconstruction",
        ("sd", "ambe", "psnr", "pl"),
        {
            "gr-mmce": (63.20, 0.95, 29.83, 100.37),
            "mmce": (65.90, 1.03, 24.25, 82.81),
            "he": (70.65, 41.22, 15.08, 44.96),
            "clahe": (64.83, 11.05, 19.46, 67.22),
            "original": (61.05, None, None, None),
        },
        "Table 1 of the GR-MMCE paper, on 100 medical images",
        gray=True,
    ),
    "mgrth": Preset(
        "Dermoscopy",
        ("entropy", "rec", "psnr"),
        {
            "mgrth": (6.838, 1.049, 28.018),
            "gr-mmce:scales=4": (6.782, 1.054, 28.109),
            "mmalcer": (6.797, 1.044, 29.032),
            "he": (6.408, 1.249, 12.420),
            "bbhe": (6.444, 1.241, 17.191),
            "mmbebhe": (6.411, 1.186, 20.223),
            "qhelc": (6.554, 1.024, 38.342),
            "original": (6.581, None, None),
        },
        "Table 3 of the MGRTH paper, on 236 dermoscopy images",
    ),
    # The paper's figures are reproduced by these residue rules, not by the rule that it prints.
    "dual-top-hat": Preset(
        "Photographs, with two elements",
        ("sd", "cir", "psnr", "ambe"),
        {
            "dual-top-hat:residues=recursive": (75.747, 16.984, 16.633, 3.804),
            "mmce:scales=10:shape=square:residues=last": (72.899, 16.281, 17.798, 3.819),
            "he": (73.396, 2.246, 16.268, 28.775),
            "clahe": (62.455, 2.107, 16.171, 20.352),
            "original": (50.856, None, None, None),
        },
        "Table 1 of the dual top-hat paper, on the 200 test images of BSDS500",
        gray=True,
    ),
    "plhe": Preset(
        "MR, by equalisation",
        ("entropy", "ehi"),
        {"plhe": (5.2001, 5040), "he": (6.0959, 4070), "original": (6.3658, 3791)},
        "Table 3 of the PLHE paper, on its first MR image",
        gray=True,
        remark="That paper counts a lower entropy as its result, so no entropy is marked as best. "
        "It chose the ratio by eye for each image.",
        unranked=("entropy",),
    ),
    "cmge": Preset(
        "Liver CT, guided by MR",
        ("iem", "eme"),
        {"cmge": (4.11, 4.3), "optimal-gamma": (3.82, 2.6), "pso-unsharp": (1.88, 1.4)},
        "Table II of the CMGE paper, on 40 liver CT images",
        remark="IEM is taken against the input, as in that paper's equation. Its prose names the "
        "guide instead. Both baselines are our own formulations, not those that the paper ran. EME "
        "counts nothing for a block with a black pixel, so it falls where a method makes black.",
    ),
}
SEGMENTATION = "segmentation"
"""The preset that is no paper's, and searches for a recipe with the help of truth masks."""
_ALIASES = {"dermoscopy": "mgrth"}


def preset_named(name: str) -> Preset:
    wanted = name.strip().lower().replace("_", "-")
    if preset := PRESETS.get(_ALIASES.get(wanted, wanted)):
        return preset
    known = ", ".join([*PRESETS, *_ALIASES, SEGMENTATION])
    raise InputError(f"preset must be one of {known}, not {name!r}.")
