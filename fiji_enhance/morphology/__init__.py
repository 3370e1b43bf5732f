"""Grey-level morphology in 2-D and 3-D, with MorphoLibJ's elements and vocabulary.

Pixels outside the image are ignored. A result has the shape and dtype of its input.

>>> import numpy as np
>>> speck = np.array([[1, 1, 1], [1, 9, 1], [1, 1, 1]], np.uint8)
>>> white_top_hat_by_reconstruction(speck, 1)[1]
array([0, 8, 0], dtype=uint8)
"""

from fiji_enhance.morphology import filters as _make
from fiji_enhance.morphology.definitions import Steps as _Steps

__all__ = [
    "black_top_hat",
    "black_top_hat_by_reconstruction",
    "closing",
    "closing_by_reconstruction",
    "dilation",
    "erosion",
    "geodesic_dilation",
    "geodesic_erosion",
    "opening",
    "opening_by_reconstruction",
    "reconstruct_by_dilation",
    "reconstruct_by_erosion",
    "white_top_hat",
    "white_top_hat_by_reconstruction",
]

erosion = _make.element_filter(
    _Steps.erosion, "Gray Erosion...", "The lowest value under the element: ε(f)."
)
dilation = _make.element_filter(
    _Steps.dilation, "Gray Dilation...", "The highest value under the element: δ(f)."
)
opening = _make.element_filter(
    _Steps.opening, "Gray Opening...", "Remove bright details smaller than the element: δ(ε f)."
)
closing = _make.element_filter(
    _Steps.closing, "Gray Closing...", "Remove dark details smaller than the element: ε(δ f)."
)
white_top_hat = _make.element_filter(
    _Steps.white_top_hat,
    "White Top-Hat...",
    "The bright details that an opening removes: f − δ(ε f).",
)
black_top_hat = _make.element_filter(
    _Steps.black_top_hat, "Black Top-Hat...", "The dark details that a closing removes: ε(δ f) − f."
)

opening_by_reconstruction = _make.reconstruction_filter(
    _Steps.opening_by_reconstruction,
    "Opening by Reconstruction...",
    "Remove small bright objects and keep the outline of all others: R(ε f, f).",
)
closing_by_reconstruction = _make.reconstruction_filter(
    _Steps.closing_by_reconstruction,
    "Closing by Reconstruction...",
    "Remove small dark objects and keep the outline of all others: R*(δ f, f).",
)
white_top_hat_by_reconstruction = _make.reconstruction_filter(
    _Steps.white_top_hat_by_reconstruction,
    "White Top-Hat by Reconstruction...",
    "The small bright objects alone: f − R(ε f, f).",
)
black_top_hat_by_reconstruction = _make.reconstruction_filter(
    _Steps.black_top_hat_by_reconstruction,
    "Black Top-Hat by Reconstruction...",
    "The small dark objects alone: R*(δ f, f) − f.",
)

geodesic_dilation = _make.geodesic_filter(
    _Steps.geodesic_dilation,
    "Geodesic Dilation...",
    "Dilate the marker by one pixel, staying under the mask.",
)
geodesic_erosion = _make.geodesic_filter(
    _Steps.geodesic_erosion,
    "Geodesic Erosion...",
    "Erode the marker by one pixel, staying over the mask.",
)
reconstruct_by_dilation = _make.geodesic_filter(
    _Steps.reconstruct_by_dilation,
    "Reconstruct by Dilation...",
    "Dilate the marker under the mask until nothing changes.",
)
reconstruct_by_erosion = _make.geodesic_filter(
    _Steps.reconstruct_by_erosion,
    "Reconstruct by Erosion...",
    "Erode the marker over the mask until nothing changes.",
)
