"""The papers' experiments on the user's images: compare methods, and tune their parameters."""

from fiji_enhance.study.comparison import compare
from fiji_enhance.study.reading.ratings import ratings
from fiji_enhance.study.tuning import tune

__all__ = ["compare", "ratings", "tune"]
