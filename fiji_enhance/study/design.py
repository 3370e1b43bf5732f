"""What a study compares, and how. All of it is checked before any work."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fiji_enhance.batch.file_recipe import FileRecipe
from fiji_enhance.errors import InputError
from fiji_enhance.image import Range
from fiji_enhance.io.discovery import single_source
from fiji_enhance.io.source import Source
from fiji_enhance.metrics.registry import METRICS, metric_name
from fiji_enhance.parameters.shared import WINDOW
from fiji_enhance.paths import user_path
from fiji_enhance.recipe import Recipe
from fiji_enhance.study.presets import Preset, preset_named
from fiji_enhance.study.variants import Sweep, Variant, parse_variant, parse_variants, swept

ORIGINAL = "original"
PathText = str | os.PathLike[str]
Function = Callable[[np.ndarray], ArrayLike]
Methods = str | Function | Sequence[str | Function] | Mapping[str, str | Function]
Entrant = Variant | Function | Path
"""One of our methods, the user's function, or a folder of another tool's results."""


@dataclass(frozen=True)
class Design:
    entrants: dict[str, Entrant]
    """By label. The first is tested against the others."""
    metrics: list[str]
    sweep_points: list[Variant]
    swept_parameters: list[str]
    guide: Source | None
    gray: bool
    preset: Preset | None
    window: Range | None
    mask: Path | None
    per_slice: bool

    @classmethod
    def of(
        cls,
        methods: Methods | None = None,
        *,
        preset: str | None = None,
        metrics: str | Sequence[str] | None = None,
        sweep: Sweep | None = None,
        guide: PathText | None = None,
        results: Mapping[str, PathText] | None = None,
        window: Range | None = None,
        mask: PathText | None = None,
        per_slice: bool = False,
    ) -> Self:
        paper = None if preset is None else preset_named(preset)
        if methods is None and paper is None and not results:
            raise InputError(
                "Name the methods, as in --methods mgrth,he, or a paper with --preset."
            )
        methods = paper.methods if paper and methods is None else methods
        folders = [
            (label, user_path(folder).absolute()) for label, folder in (results or {}).items()
        ]
        entrants = _by_label([*folders, *([] if methods is None else _labelled(methods))])
        variants = [each for each in entrants.values() if isinstance(each, Variant)]
        names = metrics.split(",") if isinstance(metrics, str) else metrics
        design = cls(
            entrants,
            list(dict.fromkeys(map(metric_name, names or (paper.metrics if paper else METRICS)))),
            swept(variants, sweep or {}),
            list(sweep or {}),
            None if guide is None else single_source(user_path(guide).absolute()),
            bool(paper and paper.gray) or any(v.options.get("color") == "gray" for v in variants),
            paper,
            WINDOW.check(window),
            None if mask is None else user_path(mask).absolute(),
            per_slice,
        )
        for variant in variants:
            design.recipe(variant).check()
        return design

    @property
    def variants(self) -> dict[str, Variant]:
        return {label: each for label, each in self.entrants.items() if isinstance(each, Variant)}

    @property
    def guided(self) -> Variant | None:
        """With a guided method, all start from its 8-bit window, as in the CMGE paper."""
        return next((v for v in self.variants.values() if Recipe(v.method).gives_8_bits), None)

    def recipe(self, variant: Variant) -> FileRecipe:
        guided = "guide" in variant.operator.parameters
        second_images = {"guide": self.guide} if self.guide and guided else {}
        return FileRecipe(Recipe(variant.method, variant.options), second_images)


def _labelled(methods: Methods) -> list[tuple[str, Entrant]]:
    def entrant(method: object) -> Entrant:
        if isinstance(method, str):
            return parse_variant(method)
        if callable(method):
            return method
        raise InputError(f"A method is a text or a function, not {type(method).__name__}.")

    if isinstance(methods, Mapping):
        return [(str(label), entrant(method)) for label, method in methods.items()]
    listed = [methods] if callable(methods) else methods
    every = (
        parse_variants(listed)
        if isinstance(listed, str)
        else [entrant(each) for each in listed if each != ""]
    )
    return [
        (each.label if isinstance(each, Variant) else getattr(each, "__name__", "function"), each)
        for each in every
    ]


def _by_label(entrants: list[tuple[str, Entrant]]) -> dict[str, Entrant]:
    labels = [ORIGINAL, *(label for label, _ in entrants)]
    if not entrants:
        raise InputError("methods is empty. Name at least one, as in mgrth,gr-mmce:scales=4,he.")
    if repeated := next((label for label in labels if labels.count(label) > 1), None):
        raise InputError(f"The study names {repeated} twice. Give each method a name of its own.")
    return dict(entrants)
