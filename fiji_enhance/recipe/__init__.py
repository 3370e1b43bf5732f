"""Recipes, which say what is done to an image.

Python calls, folder runs, Fiji, tuning and studies all apply their methods through this package.
"""

from fiji_enhance.recipe.chain import Recipe, enhance
from fiji_enhance.recipe.step import Step

__all__ = ["Recipe", "Step", "enhance"]
