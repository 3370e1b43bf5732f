"""Every operator, in the order of Fiji's menu."""

import difflib
from collections.abc import Callable
from typing import Any

from fiji_enhance import methods, morphology
from fiji_enhance.errors import InputError
from fiji_enhance.methods import clipping
from fiji_enhance.operators import citations
from fiji_enhance.operators.operator import Operator, Result
from fiji_enhance.parameters.spelling import as_key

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
_GUIDED = ((methods.cmge, "CMGE..."), (methods.match_histogram_2d, "Match 2-D Histogram..."))
_MORPHOLOGY: tuple[tuple[Callable[..., Any], str, Result], ...] = (
    (morphology.erosion, "Gray Erosion...", "same"),
    (morphology.dilation, "Gray Dilation...", "same"),
    (morphology.opening, "Gray Opening...", "same"),
    (morphology.closing, "Gray Closing...", "same"),
    (morphology.white_top_hat, "White Top-Hat...", "difference"),
    (morphology.black_top_hat, "Black Top-Hat...", "difference"),
    (morphology.opening_by_reconstruction, "Opening by Reconstruction...", "same"),
    (morphology.closing_by_reconstruction, "Closing by Reconstruction...", "same"),
    (
        morphology.white_top_hat_by_reconstruction,
        "White Top-Hat by Reconstruction...",
        "difference",
    ),
    (
        morphology.black_top_hat_by_reconstruction,
        "Black Top-Hat by Reconstruction...",
        "difference",
    ),
    (morphology.geodesic_dilation, "Geodesic Dilation...", "same"),
    (morphology.geodesic_erosion, "Geodesic Erosion...", "same"),
    (morphology.reconstruct_by_dilation, "Reconstruct by Dilation...", "same"),
    (morphology.reconstruct_by_erosion, "Reconstruct by Erosion...", "same"),
)

# Steps of recipes only. They are no functions of the package, and ImageJ has its own commands.
WINDOW_STEPS = (
    Operator(clipping.window, "Window", "window", "", "same", "window"),
    Operator(clipping.to_8_bits, "To 8 Bits", "window", "", "8 bits", "window"),
)
OPERATORS = (
    Operator(methods.gr_mmce, "GR-MMCE...", "multiscale", citations.GR_MMCE),
    Operator(methods.mgrth, "MGRTH...", "multiscale", citations.MGRTH),
    Operator(methods.mmce, "MMCE...", "multiscale", citations.MMCE),
    Operator(methods.mmalcer, "MMALCER...", "multiscale", citations.MMALCER),
    Operator(methods.dual_top_hat, "Dual Top-Hat...", "multiscale", citations.DUAL_TOP_HAT),
    Operator(methods.top_hat_contrast, "Top-Hat Contrast...", "multiscale", citations.SOILLE),
    Operator(methods.unsharp_mask, "Plain Unsharp Mask...", "multiscale", citations.HE),
    *(
        Operator(function, label, "histogram", citation, "new", "extremes")
        for function, label, citation in _HISTOGRAM
    ),
    *(
        Operator(function, label, "guided", citations.CMGE, "8 bits", "window")
        for function, label in _GUIDED
    ),
    *(
        Operator(function, label, "morphology", citations.SOILLE, result)
        for function, label, result in _MORPHOLOGY
    ),
)
_BY_NAME = {operator.command_name: operator for operator in (*OPERATORS, *WINDOW_STEPS)}


def find(name: str) -> Operator:
    """The operator called `name`, as ``gr_mmce`` or ``gr-mmce``, in any case."""
    if (found := _BY_NAME.get(name.replace("_", "-"))) is not None:
        return found  # each step asks many times, so the usual spelling goes first
    wanted = as_key(name).replace("_", "-")
    if wanted in _BY_NAME:
        return _BY_NAME[wanted]
    hint = "".join(
        f" Did you mean {match}?" for match in difflib.get_close_matches(wanted, _BY_NAME, 1)
    )
    raise InputError(f"There is no method {name!r}.{hint} The methods are {', '.join(_BY_NAME)}.")
