"""The papers' enhancement methods."""

from fiji_enhance.methods.multiscale import (
    dual_top_hat,
    gr_mmce,
    mgrth,
    mmalcer,
    mmce,
    top_hat_contrast,
)

__all__ = ["dual_top_hat", "gr_mmce", "mgrth", "mmalcer", "mmce", "top_hat_contrast"]
