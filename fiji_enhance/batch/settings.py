"""All that decides one output of a batch, in a form that can be recorded and sent to a cluster."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from fiji_enhance.batch.pairing import Partner
from fiji_enhance.image import Image, Range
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
        texts = {name: partner.digest for name, partner in self.second_images.items()}
        if self.window is not None:
            texts["window"] = "own" if self.window == "auto" else WINDOW.format(self.window)
        return texts

    def context_for(self, image: Image) -> Context:
        """Open the second images of `image`."""
        images = {}
        for name, partner in self.second_images.items():
            is_selection = name == "mask" and self.recipe.takes_selection
            opened = partner.selection_for(image) if is_selection else partner.open()
            images[name] = opened.with_provenance(digest=partner.digest)
        return Context(images)
