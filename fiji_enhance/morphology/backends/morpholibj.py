"""The primitives, computed by MorphoLibJ in Java. docs/validation.md lists its quirks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.jvm import morpholibj_route
from fiji_enhance.morphology.elements import Element

_JAVA_TYPES = ("uint8", "uint16", "float32")


def erode(image: np.ndarray, element: Element) -> np.ndarray:
    is_planar_diamond = element.shape == "diamond" and image.ndim == 2
    if is_planar_diamond and image.dtype.name not in ("uint8", "uint16"):
        # Cross3x3Strel erodes the raw bits of floats. Its dilation is sound.
        return (-dilate(-image.astype(np.float64), element)).astype(image.dtype)
    return _filter("erosion", image, element)


def dilate(image: np.ndarray, element: Element) -> np.ndarray:
    return _filter("dilation", image, element)


def reconstruct_by_dilation(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct("reconstructByDilation", marker, mask, diagonals)


def reconstruct_by_erosion(marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    return _reconstruct("reconstructByErosion", marker, mask, diagonals)


def strels_for(element: Element) -> list[Any]:
    """Return the MorphoLibJ structuring elements that, applied in turn, equal `element`."""
    if len(element.steps) == 2:
        shape = _java_class("Strel$Shape").valueOf(element.shape.upper())
        if element.shape == "diamond":
            # MorphoLibJ's larger diamonds lose pixels at the border, and odd ones lie off centre.
            return [shape.fromRadius(1)] * element.radius
        return [shape.fromRadius(element.radius)]
    if element.shape == "square":
        return [_java_class("strel.CuboidStrel").fromRadiusList(*element.half_sizes[::-1])]
    if element.shape == "disk":
        radii = [element.radius / step for step in element.steps[::-1]]
        if len(set(radii)) == 1:
            return [_java_class("strel.BallStrel").fromRadius(radii[0])]
        return [_java_class("strel.EllipsoidStrel").fromRadiusList(*radii)]
    if len(set(element.steps)) > 1:
        raise InputError("MorphoLibJ has no 3-D diamond with uneven spacing: use disk or square.")
    return [_java_class("strel.Cross3DStrel")()] * element.radius


def _java_class(name: str) -> Any:
    return morpholibj_route().morphology_class(name)


def _filter(name: str, image: np.ndarray, element: Element) -> np.ndarray:
    operation = getattr(_java_class("Morphology"), name)
    strels = strels_for(element)

    def apply(java_image: Any) -> Any:
        for strel in strels:
            java_image = operation(java_image, strel)
        return java_image

    if image.shape[-1] == 1:  # the crosses need two columns, and a repeated one changes nothing
        return _in_imagej(apply, image.repeat(2, axis=-1))[..., :1].copy()
    return _in_imagej(apply, image)


def _reconstruct(name: str, marker: np.ndarray, mask: np.ndarray, diagonals: bool) -> np.ndarray:
    if mask.ndim == 2:
        operation = getattr(_java_class("Reconstruction"), name)
        connectivity = 8 if diagonals else 4
    else:
        operation = getattr(_java_class("Reconstruction3D"), name)
        connectivity = 26 if diagonals else 6
    return _in_imagej(lambda *images: operation(*images, connectivity), marker, mask)


def _in_imagej(operation: Callable[..., Any], *images: np.ndarray) -> np.ndarray:
    """Run `operation` on Java copies of the images, and return the result in their dtype.

    Values that none of ImageJ's three pixel types holds exactly are sent as their ranks. That keeps
    their order, which is all that flat morphology uses.
    """
    together = np.stack(images)
    java = morpholibj_route()
    for name in (together.dtype.name, *_JAVA_TYPES):
        if name in _JAVA_TYPES and (narrow := _exactly_as(together, name)) is not None:
            result = operation(*map(java.to_java, narrow))
            return java.from_java(result, narrow[0]).astype(together.dtype)
    values, ranks = np.unique(together, return_inverse=True)
    if values.size > 2**24:
        raise InputError(
            f"MorphoLibJ cannot tell {values.size:,} different {together.dtype} values apart. "
            "Crop the image, or convert it to float32."
        )
    return values[_in_imagej(operation, *ranks.astype(np.float32)).astype(np.intp)]


def _exactly_as(values: np.ndarray, dtype: str) -> np.ndarray | None:
    """Return `values` converted to `dtype`, or None if that would change any of them."""
    with np.errstate(invalid="ignore", over="ignore"):
        narrow = values.astype(dtype)
    return narrow if np.array_equal(narrow, values) else None
