"""How an operator meets an image. Files, Fiji, studies and `enhance` all come through here."""

from fiji_enhance.recipe.application import Recipe
from fiji_enhance.recipe.enhancing import enhance

__all__ = ["Recipe", "enhance"]
