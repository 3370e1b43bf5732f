"""Our methods, built from other libraries so that each library is as fast as it can be.

All use OpenCV's arithmetic, and all but MorphoLibJ use OpenCV's erosions. The bright and the dark
side may run on two threads. MorphoLibJ's images stay in Java between steps.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any

import cv2
import diplib
import numpy as np
import SimpleITK
from skimage.morphology import reconstruction

from fiji_enhance.jvm.local import from_java, morphology_class, to_java
from fiji_enhance.morphology.backends import morpholibj
from fiji_enhance.morphology.elements import Element

_SECOND_THREAD = ThreadPoolExecutor(1)


def _flat(operation: Callable[..., np.ndarray], *images: np.ndarray) -> np.ndarray:
    """Apply a pointwise OpenCV operation, which takes only 2-D arrays, to images of any shape."""
    as_rows = [image.reshape(-1, image.shape[-1]) for image in images]
    return operation(*as_rows).reshape(images[0].shape)


class OpenCV:
    """The methods on OpenCV. It has no reconstruction, which each subclass adds."""

    def __init__(self, two_threads: bool) -> None:
        self.two_threads = two_threads

    def takes(self, f: np.ndarray) -> bool:
        """Tell whether the library supports this image."""
        return True

    def load(self, image: np.ndarray) -> Any:
        """Return the array as an image of the library's own type."""
        return image

    def unload(self, image: Any, like: np.ndarray) -> np.ndarray:
        """Return one of the library's images as an array with the shape and dtype of `like`."""
        return image

    def shrink(self, image: Any, element: Element, bright: bool) -> Any:
        """Return the erosion of `image` if `bright`, and otherwise its dilation."""
        filter_, pick = (cv2.erode, cv2.min) if bright else (cv2.dilate, cv2.max)
        footprint = element.footprint().astype(np.uint8)
        if image.ndim == 2:
            return filter_(image, footprint)
        middle = len(footprint) // 2
        result = np.stack([filter_(plane, footprint[middle]) for plane in image])
        for dz in range(1, min(middle + 1, len(image))):
            cut = np.stack([filter_(plane, footprint[middle + dz]) for plane in image])
            result[dz:] = _flat(pick, result[dz:], cut[:-dz])
            result[:-dz] = _flat(pick, result[:-dz], cut[dz:])
        return result

    def reconstruct(self, marker: Any, mask: Any, bright: bool) -> Any:
        raise NotImplementedError

    def gr_mmce(self, f: np.ndarray, scales: int) -> np.ndarray:
        image = self.load(f)
        elements = Element("disk", 1, (1.0,) * f.ndim).growing(scales)
        return self._add_gains(
            f,
            lambda bright: [self._top_hat_by_reconstruction(f, image, e, bright) for e in elements],
        )

    def dual_top_hat(
        self, f: np.ndarray, inner: Element, outer: Element, scales: int
    ) -> np.ndarray:
        image = self.load(f)
        pairs = list(zip(inner.growing(scales), outer.growing(scales), strict=True))
        return self._add_gains(
            f, lambda bright: [self._classic_top_hat(f, image, *pair, bright) for pair in pairs]
        )

    def mgrth(self, f: np.ndarray, scales: int) -> np.ndarray:
        image = self.load(f)

        def total(bright: bool) -> np.ndarray:
            summed = np.zeros(f.shape, np.int32)
            for element in Element("disk", 1).growing(scales):
                marker = self.load(self._top_hat_by_reconstruction(f, image, element, bright))
                mask = self.load(self._classic_top_hat(f, image, element, element, bright))
                summed += self.unload(self.reconstruct(marker, mask, True), f)
            return summed

        white, black = self._both_sides(total)
        return _clipped(f + ((white - black + 2) >> 2), f)  # a weight of 1/4, rounded half up

    def _top_hat_by_reconstruction(
        self, f: np.ndarray, image: Any, element: Element, bright: bool
    ) -> np.ndarray:
        return self._top_hat(
            f, self.reconstruct(self.shrink(image, element, bright), image, bright), bright
        )

    def _classic_top_hat(
        self, f: np.ndarray, image: Any, first: Element, second: Element, bright: bool
    ) -> np.ndarray:
        return self._top_hat(
            f, self.shrink(self.shrink(image, first, bright), second, not bright), bright
        )

    def _top_hat(self, f: np.ndarray, filtered: Any, bright: bool) -> np.ndarray:
        pixels = self.unload(filtered, f)
        return _flat(cv2.subtract, f, pixels) if bright else _flat(cv2.subtract, pixels, f)

    def _add_gains(self, f: np.ndarray, top_hats: Callable[[bool], list[np.ndarray]]) -> np.ndarray:
        def gain(bright: bool) -> np.ndarray:
            scales = [top_hat.reshape(-1, f.shape[-1]) for top_hat in top_hats(bright)]
            residue = reduce(cv2.max, map(cv2.subtract, scales[1:], scales))
            return cv2.add(reduce(cv2.max, scales), residue, dtype=cv2.CV_32S).reshape(f.shape)

        white, black = self._both_sides(gain)
        white -= black
        white += f
        return _clipped(white, f)

    def _both_sides(self, side: Callable[[bool], Any]) -> tuple[Any, Any]:
        if not self.two_threads:
            return side(True), side(False)
        dark = _SECOND_THREAD.submit(side, False)
        return side(True), dark.result()


def _clipped(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.clip(values, 0, np.iinfo(like.dtype).max, out=values).astype(like.dtype)


class DIPlib(OpenCV):
    def reconstruct(self, marker: Any, mask: Any, bright: bool) -> Any:
        images = (diplib.Image(array, None) for array in (marker, mask))
        method = "dilation" if bright else "erosion"
        return np.asarray(diplib.MorphologicalReconstruction(*images, mask.ndim, method))


class ITK(OpenCV):
    def reconstruct(self, marker: Any, mask: Any, bright: bool) -> Any:
        rebuild = (
            SimpleITK.ReconstructionByDilation if bright else SimpleITK.ReconstructionByErosion
        )
        return SimpleITK.GetArrayFromImage(
            rebuild(*map(SimpleITK.GetImageFromArray, (marker, mask)), True)
        )


class ScikitImage(OpenCV):
    def reconstruct(self, marker: Any, mask: Any, bright: bool) -> Any:
        neighbours = np.ones((3,) * mask.ndim)
        method = "dilation" if bright else "erosion"
        return reconstruction(marker, mask, method, neighbours).astype(mask.dtype)


class MorphoLibJ(OpenCV):
    def load(self, image: np.ndarray) -> Any:
        return to_java(image)

    def unload(self, image: Any, like: np.ndarray) -> np.ndarray:
        return from_java(image, like)

    def shrink(self, image: Any, element: Element, bright: bool) -> Any:
        morphology = morphology_class("Morphology")
        operation = morphology.erosion if bright else morphology.dilation
        return operation(image, *morpholibj.strels_for(element))

    def reconstruct(self, marker: Any, mask: Any, bright: bool) -> Any:
        planar = hasattr(mask, "getPixelCount")
        library = morphology_class("Reconstruction" if planar else "Reconstruction3D")
        rebuild = library.reconstructByDilation if bright else library.reconstructByErosion
        return rebuild(marker, mask, 8 if planar else 26)
