"""Does a faint lesion become easier to see? Discs are added to the liver of real CT volumes."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance._runtime.messages import collected_notes
from fiji_enhance.image import Image, values

_WINDOW = (-160, 240)
_RADII_MM = (5, 10)
_CONTRASTS_HU = (-20, 20)
_SLICES = 5
_MARGIN_MM, _RING_MM = 3, 8
_CURVE: dict[str, object] = {"noise": "auto", "limit": 40}
_METHODS: dict[str, tuple[str, dict[str, object]]] = {
    "GR-MMCE": ("gr-mmce", {}),
    "GR-MMCE with the curve": ("gr-mmce", _CURVE),
    "MMCE with the curve": ("mmce", _CURVE),
    "Dual top-hat with the curve": ("dual-top-hat", _CURVE),
    "Unsharp mask": ("unsharp-mask", {}),
    "MMALCER": ("mmalcer", {}),
    "MMCE": ("mmce", {}),
    "Dual top-hat": ("dual-top-hat", {}),
    "MGRTH": ("mgrth", {}),
    "PLHE, auto": ("plhe", {"ratio": "auto"}),
    "HE": ("he", {}),
    "CLAHE": ("clahe", {}),
    "CMGE": ("cmge", {}),
    "CMGE, matched": ("cmge", {"anchor": "matched"}),
}


def run(volumes: dict[str, Image], guide: Image | None) -> None:
    rows: dict[str, dict[str, object]] = {}
    for name, volume in volumes.items():
        trials = list(_trials(volume))
        for label, (method, options) in _METHODS.items():
            if method == "cmge" and guide is None:
                continue
            options = options | {"value_range": _WINDOW}
            if method == "cmge":
                options["guide"] = guide
            with collected_notes():
                ratios = [
                    fe.metrics.cnr(fe.enhance(plane, method, **options), *regions)
                    / fe.metrics.cnr(plane, *regions)
                    for plane, *regions in trials
                ]
            low, median, high = np.nanpercentile(ratios, [25, 50, 75])
            rows.setdefault(label, {"Method": label})[name] = (
                f"{median:.2f} ({low:.2f} to {high:.2f})"
            )
    title = f"CNR of a faint disc, after over before: median and quartiles of {len(trials)} trials"
    print_table(title, list(rows.values()))


def widest_soft_tissue(volume: Image) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Yield the slices of a CT with the widest area of soft tissue, which is taken for the liver.

    Each item is the plane, every pixel's distance from the middle of that area, and the area's
    radius. Lengths are in mm.
    """
    size = (volume._spacing_in_mm() or volume.spacing)[-1]  # NIfTI often leaves the unit unsaid
    planes = values.in_real_values(volume).pixels.astype(np.float64)
    smooth = ndimage.gaussian_filter(planes, (0, 2 / size, 2 / size))
    room = np.array([ndimage.distance_transform_edt((each > 30) & (each < 140)) for each in smooth])
    for z in np.argsort(-room.max(axis=(1, 2)))[:_SLICES]:
        centre = np.unravel_index(room[z].argmax(), room[z].shape)
        distance = size * np.hypot(*(np.indices(room[z].shape) - np.reshape(centre, (2, 1, 1))))
        yield planes[z], distance, size * room[z].max()


def _trials(volume: Image) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield windowed planes with an added disc, with masks of the disc and a ring around it."""
    for original, distance, _ in widest_soft_tissue(volume):
        for radius in _RADII_MM:
            ring = (distance > radius + _MARGIN_MM) & (distance <= radius + _MARGIN_MM + _RING_MM)
            for contrast in _CONTRASTS_HU:
                disc = distance <= radius
                plane = np.clip(original + np.where(disc, contrast, 0), *_WINDOW)
                yield np.rint(plane).astype(np.int16), disc, ring
