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
    # function, label, whether it gives differences
    (morphology.erosion, "Gray Erosion...", False),
    (morphology.dilation, "Gray Dilation...", False),
    (morphology.opening, "Gray Opening...", False),
    (morphology.closing, "Gray Closing...", False),
    (morphology.white_top_hat, "White Top-Hat...", True),
    (morphology.black_top_hat, "Black Top-Hat...", True),
    (morphology.opening_by_reconstruction, "Opening by Reconstruction...", False),
    (morphology.closing_by_reconstruction, "Closing by Reconstruction...", False),
    (morphology.white_top_hat_by_reconstruction, "White Top-Hat by Reconstruction...", True),
    (morphology.black_top_hat_by_reconstruction, "Black Top-Hat by Reconstruction...", True),
    (morphology.geodesic_dilation, "Geodesic Dilation...", False),
    (morphology.geodesic_erosion, "Geodesic Erosion...", False),
    (morphology.reconstruct_by_dilation, "Reconstruct by Dilation...", False),
    (morphology.reconstruct_by_erosion, "Reconstruct by Erosion...", False),
)

OPERATORS = (
    Operator(methods.gr_mmce, "GR-MMCE...", "multiscale", citations.GR_MMCE),
    Operator(methods.mgrth, "MGRTH...", "multiscale", citations.MGRTH),
    Operator(methods.mmce, "MMCE...", "multiscale", citations.MMCE),
    Operator(methods.mmalcer, "MMALCER...", "multiscale", citations.MMALCER),
    Operator(methods.dual_top_hat, "Dual Top-Hat...", "multiscale", citations.DUAL_TOP_HAT),
    Operator(methods.top_hat_contrast, "Top-Hat Contrast...", "multiscale", citations.SOILLE),
    *(
        Operator(function, label, "histogram", citation, "new", "extremes")
        for function, label, citation in _HISTOGRAM
    ),
    Operator(methods.cmge, "CMGE...", "guided", citations.CMGE, "new", "window"),
    Operator(
        methods.match_histogram_2d,
        "Match 2-D Histogram...",
        "guided",
        citations.CMGE,
        "new",
        "window",
    ),
    *(
        Operator(
            function, label, "morphology", citations.SOILLE, "difference" if differs else "same"
        )
        for function, label, differs in _MORPHOLOGY
    ),
)
