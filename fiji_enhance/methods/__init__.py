"""The papers' enhancement methods and their baselines."""

from fiji_enhance.methods.guided.matching import cmge, match_histogram_2d
from fiji_enhance.methods.histogram.equalisers import (
    bbhe,
    clahe,
    dsihe,
    he,
    mmbebhe,
    optimal_gamma,
    plhe,
    pso_unsharp,
    qhelc,
    stretch,
)
from fiji_enhance.methods.multiscale.top_hats import (
    dual_top_hat,
    gr_mmce,
    mgrth,
    mmalcer,
    mmce,
    top_hat_contrast,
)

__all__ = [
    "bbhe",
    "clahe",
    "cmge",
    "dsihe",
    "dual_top_hat",
    "gr_mmce",
    "he",
    "match_histogram_2d",
    "mgrth",
    "mmalcer",
    "mmbebhe",
    "mmce",
    "optimal_gamma",
    "plhe",
    "pso_unsharp",
    "qhelc",
    "stretch",
    "top_hat_contrast",
]
