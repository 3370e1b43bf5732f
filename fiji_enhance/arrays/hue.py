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
            scaled = colors[pixel, channel] * new / old if old else new
            colors[pixel, channel] = min(
                max(np.floor(scaled + 0.5) if whole else scaled, low), high
            )
