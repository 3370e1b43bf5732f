"""The pictures that a report shows of one image and its results.

Black and white are the ends of the image's scale in all of them, so equal results look equal.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import PIL.Image

from fiji_enhance._runtime.threads import bands
from fiji_enhance.arrays import round_and_clip
from fiji_enhance.image import Image
from fiji_enhance.image.display import picture
from fiji_enhance.study.scale import Scale

PICTURE_SIDE = 640
_OVERVIEW_SIDE = 400


@dataclass
class Example:
    """One plane of an image and of each of its results, as 8-bit pictures."""

    name: str
    scale: Scale
    plane: int
    planes: int
    crop: tuple[slice, ...]
    pictures: dict[str, np.ndarray] = field(default_factory=dict)
    """The pictures by method. They are cropped, as scaling would hide what the methods do."""
    overviews: dict[str, np.ndarray] = field(default_factory=dict)
    """The whole plane by method, reduced in size."""
    region: np.ndarray | None = None
    """The pixels of the overview that are measured, if there is a mask."""
    guide: np.ndarray | None = None
    """The middle plane of the guide, reduced in size."""

    @classmethod
    def of(
        cls,
        name: str,
        counted: np.ndarray,
        scale: Scale,
        region: np.ndarray | None,
        guide: Image | None,
    ) -> Self:
        """Choose the plane and the crop to show, and return an example without pictures yet.

        `counted` is the original's brightness, masked where it is not measured. The crop is the
        centre of the middle plane. With a `region`, it is centred on the measured pixels of the
        plane that has most of them.
        """
        plane, centre = len(counted) // 2, np.array(counted.shape[1:]) // 2
        if region is not None:
            inside = ~np.ma.getmaskarray(counted)
            plane = int(inside.sum(axis=(1, 2)).argmax())
            centre = np.argwhere(inside[plane]).mean(axis=0).astype(int)
        starts = (
            max(min(at - PICTURE_SIDE // 2, size - PICTURE_SIDE), 0)
            for at, size in zip(centre, counted.shape[1:], strict=True)
        )
        crop = tuple(slice(at, at + PICTURE_SIDE) for at in starts)
        example = cls(name, scale, plane, len(counted), crop)
        if region is not None:
            example.region = _reduced(np.where(region[plane], np.uint8(255), np.uint8(0))) > 127
        if guide is not None:
            planes = picture(guide).pixels.reshape(-1, *guide.plane_shape)
            example.guide = _reduced(planes[len(planes) // 2])
        return example

    def add(self, label: str, levels: Image) -> None:
        """Add the picture and the overview of one method's result."""
        plane = np.ma.filled(levels.pixels.reshape(-1, *levels.plane_shape)[self.plane], 0)
        shown = np.empty(plane.shape, np.uint8)
        for rows in bands(len(plane), plane[0].size):  # in bands, to keep float64 copies small
            shown[rows] = round_and_clip(plane[rows] * (255 / self.scale.top), np.uint8)
        self.pictures[label] = shown[self.crop].copy()
        self.overviews[label] = _reduced(shown)

    @property
    def caption(self) -> str:
        plane = f", plane {self.plane + 1} of {self.planes}" if self.planes > 1 else ""
        return f"{self.name}{plane}, shown {str(self.scale).partition(' in ')[0]}"


def _reduced(shown: np.ndarray) -> np.ndarray:
    overview = PIL.Image.fromarray(np.ascontiguousarray(shown))
    overview.thumbnail((_OVERVIEW_SIDE, _OVERVIEW_SIDE))
    return np.asarray(overview)
