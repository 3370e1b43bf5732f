"""How an operator meets an image. Files, Fiji, studies and `enhance` all come through here."""

from fiji_enhance.recipe.enhancing import enhance
from fiji_enhance.recipe.recipe import Recipe

__all__ = ["Recipe", "enhance"]
