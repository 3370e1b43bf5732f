"""NIfTI-1 and NIfTI-2, plain or gzipped, plane by plane. (x, y, z, t) becomes (t, z, y, x)."""

import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.image import Image, valid_spacing

_UNITS = {"meter": "m", "mm": "mm", "micron": "µm"}
_COLORS = {3: "RGB", 4: "RGBA"}


def _open(path: Path) -> Any:
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def open_image(paths: tuple[Path, ...], format: str) -> Image:
    (path,) = paths
    with _open(path) as stream:
        kind = nibabel.Nifti2Header if stream.read(8)[4:7] == b"n+2" else nibabel.Nifti1Header
        stream.seek(0)
        header = kind.from_fileobj(stream)
    sizes, stored = (*map(int, header.get_data_shape()), 1), header.get_data_dtype()
    samples = (len(stored.names),) if stored.names else ()
    dtype = np.dtype(np.uint8) if samples else stored
    if math.prod(sizes[5:]) > 1:
        raise InputError(f"It has {len(sizes) - 1} dimensions, and at most 5 are supported.")
    leading = [(axis, size) for axis, size in zip("ZTC", sizes[2:], strict=False) if size > 1][::-1]
    plane_shape = (sizes[1], sizes[0], *samples)

    def planes() -> Iterator[np.ndarray]:
        with _open(path) as stream:
            stream.seek(max(header.get_data_offset(), header.single_vox_offset))
            for _ in range(math.prod(sizes[2:])):
                data = stream.read(math.prod(plane_shape) * dtype.itemsize)
                if len(data) < math.prod(plane_shape) * dtype.itemsize:
                    raise InputError("It is cut short: some of its slices are missing.")
                yield (
                    np.frombuffer(data, dtype).reshape(plane_shape).astype(dtype.newbyteorder("="))
                )
            stream.read(1)  # makes gzip check its sum

    axes = "".join(axis for axis, _ in leading) + "YX" + "S" * len(samples)
    slope, offset = header.get_slope_inter()
    spacing = valid_spacing(*abs(header["pixdim"][2 + ("Z" in axes) : 0 : -1]))
    return Image(
        (*(size for _, size in leading), *plane_shape), dtype.newbyteorder("="), axes, planes,
        format, spacing, _UNITS.get(header.get_xyzt_units()[0]),
        rescale=None if (slope or 1, offset or 0) == (1, 0) else (offset or 0.0, slope),
        metadata={"nifti": header}, affine=header.get_best_affine(),
    )  # fmt: skip


def check(image: Image, format: str) -> None:
    if image.channel_axis is not None and image.dtype != np.uint8:
        raise InputError(
            f"NIfTI holds colour in 8 bits, and the image has {image.dtype.name}. "
            "Write TIFF instead."
        )


def write(image: Image, files: list[Path], format: str, record: str) -> None:
    header = image.metadata["nifti"].copy() if "nifti" in image.metadata else _new_header(image)
    header.set_data_dtype(_COLORS[image.shape[-1]] if image.channel_axis else image.dtype)
    header.set_slope_inter(*(image.rescale or (0, 1))[::-1])
    if image.meaning != "original":
        header["cal_min"] = header["cal_max"] = 0
    header["descrip"] = header["descrip"].item() or record.encode()[:79]
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", record.encode()))
    header.set_data_offset(0)  # so that it is computed again
    planes = image.planes()
    if not _in_nifti_order(image.axes):
        order = [image.axes.index(axis) for axis in "CTZYXS" if axis in image.axes]
        planes = iter(image.pixels.transpose(order).reshape(-1, *image.plane_shape))
    with files[0].open("wb") as file:
        stream: Any = gzip.GzipFile("", "wb", 1, file, 0) if format == "nifti-gz" else file
        with stream:
            header.write_to(stream)
            stream.write(bytes(header.get_data_offset() - stream.tell()))
            for plane in planes:
                stream.write(plane.astype(image.dtype.newbyteorder(header.endianness)).tobytes())


def _in_nifti_order(axes: str) -> bool:
    return axes == "".join(axis for axis in "CTZYXS" if axis in axes)


def _new_header(image: Image) -> Any:
    sizes = dict(zip(image.axes, image.shape, strict=True))
    shape = [sizes.get(axis, 1) for axis in "XYZTC"]
    while len(shape) > 3 and shape[-1] == 1:
        shape.pop()
    header = nibabel.Nifti2Header() if max(shape) > 32767 else nibabel.Nifti1Header()
    header.set_data_shape(shape)
    in_mm = image.spacing_in_mm()
    steps = [*(in_mm or image.spacing or (1, 1))[::-1], 1][:3]
    affine = np.diag([*steps, 1]) if image.affine is None else image.affine
    code = "aligned" if image.affine is None else "scanner"
    header.set_qform(affine, code)
    header.set_sform(affine, code)
    header.set_xyzt_units("mm" if in_mm else None)
    return header
