"""The kernel behind ``color="value"``."""

import numpy as np

from fiji_enhance.compiler import kernel


@kernel
def keep_hue(colors: np.ndarray, values: np.ndarray, whole: bool, low: float, high: float) -> None:
    """Scale each colour, in place, so that its largest channel becomes its new value."""
    for pixel in range(values.size):
        old = np.float64(max(colors[pixel, 0], colors[pixel, 1], colors[pixel, 2]))
        new = np.float64(values[pixel])
        for channel in range(3):
            # Multiplying first keeps an exact half exact. Black has no hue, and turns grey.
            product = colors[pixel, channel] * new
            if not old:
                scaled = new
            elif 1e-300 < abs(product) < np.inf:
                scaled = product / old
            else:
                scaled = colors[pixel, channel] / old * new
            colors[pixel, channel] = min(
                max(np.floor(scaled + 0.5) if whole else scaled, low), high
            )
