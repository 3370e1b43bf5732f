"""What a notebook shows of an image: its middle plane, with the channels side by side."""

import io
import itertools
from dataclasses import replace

import numpy as np
import PIL.Image

from fiji_enhance.image.display import picture
from fiji_enhance.image.model import Image
from fiji_enhance.image.values import on_one_scale

_LARGEST = (1024, 640)


def thumbnail_png(image: Image) -> bytes:
    image = on_one_scale(image)
    leading = image.axes[: image.axes.index("Y")]
    numbers = np.arange(image.plane_count).reshape(image.shape[: len(leading)])
    middle = [
        slice(None) if axis == "C" else size // 2
        for axis, size in zip(leading, numbers.shape, strict=True)
    ]
    wanted = set(np.ravel(numbers[tuple(middle)]).tolist())
    read = itertools.islice(image.planes(), max(wanted) + 1)
    planes = [plane for number, plane in enumerate(read) if number in wanted]
    shape, axes = (len(planes), *image.plane_shape), "C" + image.axes[len(leading) :]
    shown = picture(replace(image, shape=shape, axes=axes, planes=planes.__iter__))
    thumbnail = PIL.Image.fromarray(np.hstack([np.ma.filled(each, 0) for each in shown.planes()]))
    thumbnail.thumbnail(_LARGEST)
    thumbnail.save(png := io.BytesIO(), "png")
    return png.getvalue()
