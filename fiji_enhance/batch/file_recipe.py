"""A recipe whose second images are files, so that it can be recorded and sent to a cluster."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, Range
from fiji_enhance.image.display import own_window, picture
from fiji_enhance.image.values import on_one_scale
from fiji_enhance.io.source import Source
from fiji_enhance.parameters.shared import WINDOW
from fiji_enhance.recipe import Recipe


@dataclass(frozen=True)
class FileRecipe:
    recipe: Recipe
    second_images: Mapping[str, Source] = field(default_factory=dict)
    window: Range | Literal["auto"] | None = None
    """For an 8-bit picture in place of the result itself."""

    @cached_property
    def settings(self) -> dict[str, str]:
        """Everything that decides the result, as text. Second images go by their content."""
        texts = self.recipe.settings
        for name, source in self.second_images.items():
            digest = hashlib.sha256()
            for path in source.files:
                digest.update(path.read_bytes())
            texts[name] = f"sha256:{digest.hexdigest()[:16]}"
        if self.window is not None:
            texts["window"] = "own" if self.window == "auto" else WINDOW.format(self.window)
        return texts

    @property
    def description(self) -> str:
        return self.recipe.describe(self.settings)

    def open(self) -> Recipe:
        images = {name: source.open() for name, source in self.second_images.items()}
        return replace(self.recipe, second_images=images)

    def apply(self, image: Image) -> Image:
        result = self.open().apply(image).with_provenance(history=self.description)
        if self.window is None:
            return result
        if self.window != "auto":
            return picture(result, self.recipe.shown_range(self.window, image))
        # In the same units, the input fits better than a result with its overshoot.
        same = not self.recipe.changes_units and image.intensity.curve is None
        return picture(result, own_window(on_one_scale(image)) if same else None)

    def check(self) -> None:
        """Before the work, so that a mistake is named once and not for each file."""
        operator = self.recipe.operator
        for name, parameter in operator.parameters.items():
            if parameter.required and name not in self.second_images:
                raise InputError(
                    f"{operator.command_name} needs --{name} FILE. {parameter.kind.help}"
                )
        self.open().check()
