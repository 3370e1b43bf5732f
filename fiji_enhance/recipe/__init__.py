"""What is done to an image. Python, files, Fiji, tuning and studies all come through here."""

from fiji_enhance.recipe.chain import Recipe, enhance
from fiji_enhance.recipe.step import Step

__all__ = ["Recipe", "Step", "enhance"]
