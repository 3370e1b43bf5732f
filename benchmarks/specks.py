"""Count specks: spots that stand out of plain surroundings, and could be taken for disease."""

import cv2
import numpy as np
from scipy import ndimage

from fiji_enhance.operators.noise import BLOCK, tissue_blocks

# A speck departs from the median around it by this many SDs of the picture's own texture, and by
# this many of 255 greys. The first makes it an exception, and the second makes it visible.
# Gaussian noise reaches 5 SDs once in seven planes of 512 x 512 pixels.
_SDS, _GREYS = 5, 20
_SURROUNDINGS = 21
_BLUR, _SDS_OF_A_VESSEL = 1.5, 3.5
# The median of whole greys would be too coarse an estimate.
_SD_IN_MEAN_DEVIATIONS = 1.2533


def new_specks(before: np.ndarray, after: np.ndarray, region: np.ndarray) -> int:
    """Return the number of specks in `region` of an 8-bit picture that its original lacks."""
    labels, count = ndimage.label(_stands_out(after, region), np.ones((3, 3)))
    were_there = np.unique(labels[_stands_out(before, region)])
    return int(count - np.count_nonzero(were_there))


def _stands_out(picture: np.ndarray, region: np.ndarray) -> np.ndarray:
    departures = abs(picture.astype(int) - cv2.medianBlur(picture, _SURROUNDINGS))
    sd = _SD_IN_MEAN_DEVIATIONS * np.mean(departures[region])
    return (departures > max(_SDS * sd, _GREYS)) & region


def plain_tissue(picture: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Return the quietest quarter of the tissue in `region`, without its small vessels.

    A vessel is what stands out of the blurred picture, where the noise no longer hides it.
    """
    corners, _ = tissue_blocks(picture, ~region, 1024)
    plain = np.zeros(picture.shape, bool)
    for top, left in corners[: (len(corners) + 3) // 4]:
        plain[top : top + BLOCK, left : left + BLOCK] = True
    blurred = ndimage.gaussian_filter(picture.astype(float), _BLUR)
    departures = abs(blurred - cv2.medianBlur(picture, _SURROUNDINGS))
    sd = _SD_IN_MEAN_DEVIATIONS * np.mean(departures[plain])
    return plain & ~ndimage.binary_dilation(departures > _SDS_OF_A_VESSEL * sd, iterations=3)
