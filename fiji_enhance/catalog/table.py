"""Every operator, in the order of Fiji's menu."""

from fiji_enhance import methods, morphology
from fiji_enhance.catalog import citations
from fiji_enhance.catalog.operator import Operator

_HISTOGRAM = (
    (methods.plhe, "PLHE...", citations.PLHE),
    (methods.he, "HE...", citations.HE),
    (methods.bbhe, "BBHE...", citations.BBHE),
    (methods.dsihe, "DSIHE...", citations.DSIHE),
    (methods.mmbebhe, "MMBEBHE...", citations.MMBEBHE),
    (methods.qhelc, "QHELC...", citations.QHELC),
    (methods.clahe, "Tiled CLAHE...", citations.CLAHE),
    (methods.stretch, "Percentile Stretch...", citations.HE),
    (methods.optimal_gamma, "Optimal Gamma...", citations.OPTIMAL_GAMMA),
    (methods.pso_unsharp, "PSO Unsharp...", citations.PSO_UNSHARP),
)
_MORPHOLOGY = (
    # function, label, keeps units
    (morphology.erosion, "Gray Erosion...", True),
    (morphology.dilation, "Gray Dilation...", True),
    (morphology.opening, "Gray Opening...", True),
    (morphology.closing, "Gray Closing...", True),
    (morphology.white_top_hat, "White Top-Hat...", False),
    (morphology.black_top_hat, "Black Top-Hat...", False),
    (morphology.opening_by_reconstruction, "Opening by Reconstruction...", True),
    (morphology.closing_by_reconstruction, "Closing by Reconstruction...", True),
    (morphology.white_top_hat_by_reconstruction, "White Top-Hat by Reconstruction...", False),
    (morphology.black_top_hat_by_reconstruction, "Black Top-Hat by Reconstruction...", False),
    (morphology.geodesic_dilation, "Geodesic Dilation...", True),
    (morphology.geodesic_erosion, "Geodesic Erosion...", True),
    (morphology.reconstruct_by_dilation, "Reconstruct by Dilation...", True),
    (morphology.reconstruct_by_erosion, "Reconstruct by Erosion...", True),
)

OPERATORS = (
    Operator(methods.gr_mmce, "GR-MMCE...", "multiscale", citations.GR_MMCE),
    Operator(methods.mgrth, "MGRTH...", "multiscale", citations.MGRTH),
    Operator(methods.mmce, "MMCE...", "multiscale", citations.MMCE),
    Operator(methods.mmalcer, "MMALCER...", "multiscale", citations.MMALCER),
    Operator(methods.dual_top_hat, "Dual Top-Hat...", "multiscale", citations.DUAL_TOP_HAT),
    Operator(methods.top_hat_contrast, "Top-Hat Contrast...", "multiscale", citations.SOILLE),
    *(
        Operator(function, label, "histogram", citation, keeps_units=False)
        for function, label, citation in _HISTOGRAM
    ),
    Operator(methods.cmge, "CMGE...", "guided", citations.CMGE, keeps_units=False),
    Operator(
        methods.match_histogram_2d,
        "Match 2-D Histogram...",
        "guided",
        citations.CMGE,
        keeps_units=False,
    ),
    *(
        Operator(function, label, "morphology", citations.SOILLE, keeps_units)
        for function, label, keeps_units in _MORPHOLOGY
    ),
)
