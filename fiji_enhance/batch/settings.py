"""All that decides one output of a batch, in a form that can be recorded and sent to a cluster."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from fiji_enhance.batch.pairing import Partner
from fiji_enhance.image import Range
from fiji_enhance.parameters.shared import WINDOW
from fiji_enhance.recipe import Recipe
from fiji_enhance.recipe.application import Context

PictureWindow = Range | Literal["auto"] | None
"""For an 8-bit picture in place of the result itself."""


@dataclass(frozen=True)
class Settings:
    recipe: Recipe
    second_images: Mapping[str, Partner] = field(default_factory=dict)
    window: PictureWindow = None

    @cached_property
    def beside_the_recipe(self) -> dict[str, str]:
        """As text. Second images go by their content."""
        texts = {name: _digest(partner) for name, partner in self.second_images.items()}
        if self.window is not None:
            texts["window"] = "own" if self.window == "auto" else WINDOW.format(self.window)
        return texts

    def context(self) -> Context:
        images = {
            name: partner.open().with_provenance(digest=self.beside_the_recipe[name])
            for name, partner in self.second_images.items()
        }
        return Context(images)


def _digest(partner: Partner) -> str:
    digest = hashlib.sha256()
    for path in partner.files:
        digest.update(path.read_bytes())
    return f"sha256:{digest.hexdigest()[:16]}"
