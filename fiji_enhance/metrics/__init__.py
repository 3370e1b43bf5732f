"""The papers' quality metrics. They take ``(image)`` or ``(original, enhanced)``.

Colour is measured on V = max(R, G, B). A metric that is undefined for its input is NaN, and the
PSNR of equal images is infinite.
"""

from fiji_enhance.metrics import formulas as _formulas
from fiji_enhance.metrics.inputs import nan_if_undefined as _nan_if_undefined

__all__ = [
    "ambe",
    "blur_index",
    "cir",
    "cnr",
    "ehi",
    "eme",
    "entropy",
    "iem",
    "mse",
    "pl",
    "psnr",
    "rec",
    "sd",
    "ssim",
]

ambe = _nan_if_undefined(_formulas.ambe)
blur_index = _nan_if_undefined(_formulas.blur_index)
cir = _nan_if_undefined(_formulas.cir)
cnr = _nan_if_undefined(_formulas.cnr)
ehi = _nan_if_undefined(_formulas.ehi)
eme = _nan_if_undefined(_formulas.eme)
entropy = _nan_if_undefined(_formulas.entropy)
iem = _nan_if_undefined(_formulas.iem)
mse = _nan_if_undefined(_formulas.mse)
pl = _nan_if_undefined(_formulas.pl)
psnr = _nan_if_undefined(_formulas.psnr)
rec = _nan_if_undefined(_formulas.rec)
sd = _nan_if_undefined(_formulas.sd)
ssim = _nan_if_undefined(_formulas.ssim)
