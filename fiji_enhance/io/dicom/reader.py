"""One DICOM file, or the ordered files of a series, as an image of stored values."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, iter_pixels

from fiji_enhance.image import Image, valid_spacing
from fiji_enhance.io import appearance
from fiji_enhance.io.dicom import headers
from fiji_enhance.io.dicom.codecs import plugin_for
from fiji_enhance.io.problems import blamed_on

_LPS_TO_RAS = np.diag([-1, -1, 1, 1])


def open_image(paths: tuple[Path, ...], format: str) -> Image:
    first = headers.read_header(paths[0])
    positions, rescales, frames = [], [], 0
    for path in paths:
        dataset = first if path == paths[0] else headers.read_header(path)
        frames += headers.frame_count(dataset)
        for frame in range(len(dataset.get("PerFrameFunctionalGroupsSequence") or [dataset])):
            positions.append(headers.position_of(dataset, frame))
            rescales.append(_rescale(dataset, frame))

    palette = has_palette(first)
    colored = palette or first.get("SamplesPerPixel", 1) == 3
    dtype = np.dtype(np.uint8) if palette else headers.stored_dtype(first)
    in_time = "FrameTime" in first or "FrameTimeVector" in first
    axes = "ZT"[in_time] * (frames > 1) + "YX" + "S" * colored
    fields = _geometry(first, positions, "Z" in axes)
    fields["limits"] = None if palette else headers.stored_limits(first)
    if not colored:
        fields |= _meaning_of_values(first)
    if len(set(rescales)) > 1:
        fields |= {"rescale": None, "window": None, "plane_rescales": tuple(rescales)}

    def planes() -> Iterator[np.ndarray]:
        for path in paths:
            with blamed_on(path):
                yield from (frame.astype(dtype, copy=False) for frame in _frames(path))

    metadata = {"dicom": first, "dicom_rescale_varies": "plane_rescales" in fields}
    shape = (*[frames] * (frames > 1), first.Rows, first.Columns, *[3] * colored)
    return Image(shape, dtype, axes, planes, format, metadata=metadata, **fields)


def is_inverted(dataset: Dataset) -> bool:
    return dataset.get("PhotometricInterpretation") == "MONOCHROME1"


def has_palette(dataset: Dataset) -> bool:
    return dataset.get("PhotometricInterpretation") == "PALETTE COLOR"


def _frames(path: Path) -> Iterator[np.ndarray]:
    dataset = headers.read_header(path)
    syntax = dataset.file_meta.TransferSyntaxUID
    # Given a path, pydicom holds one frame at a time, but it needs a file in the standard form.
    standard = dataset.preamble is not None and syntax != uid.DeflatedExplicitVRLittleEndian
    streams = standard and headers.frame_count(dataset) > 1 and dataset.BitsAllocated > 1
    palette = _palette(dataset) if has_palette(dataset) else None
    for frame in iter_pixels(path if streams else dataset, decoding_plugin=plugin_for(syntax)):
        if palette is not None:
            yield palette[frame]
        elif is_inverted(dataset):
            yield appearance.inverted(
                frame.astype(headers.stored_dtype(dataset)), headers.stored_limits(dataset)
            )
        else:
            yield frame


def _palette(dataset: Dataset) -> np.ndarray:
    indices = np.arange(2**dataset.BitsAllocated).astype(headers.stored_dtype(dataset))
    return appearance.palette_in_8_bits(apply_color_lut(indices, dataset)[:, :3])


def _inversion(dataset: Dataset) -> tuple[int, int]:
    """A pixel as it is seen is base + sign·stored, and the other way round."""
    return (sum(headers.stored_limits(dataset) or ()), -1) if is_inverted(dataset) else (0, 1)


def _rescale(dataset: Dataset, frame: int = 0) -> tuple[float, float]:
    (base, sign), (offset, slope) = _inversion(dataset), headers.rescale_of(dataset, frame)
    return offset + slope * base, slope * sign


def _meaning_of_values(dataset: Dataset) -> dict[str, Any]:
    """For MONOCHROME1, in terms of the inverted pixels."""
    base, sign = _inversion(dataset)
    fields: dict[str, Any] = {}
    if (rescale := _rescale(dataset)) != (0, 1):
        fields["rescale"] = rescale
    centre, width = (
        headers.numbers(dataset, key, "FrameVOILUTSequence")
        for key in ("WindowCenter", "WindowWidth")
    )
    if centre and width and width[0] > 1 and "ModalityLUTSequence" not in dataset:
        ends = (centre[0] - width[0] / 2, centre[0] + width[0] / 2 - 1)
        fields["window"] = tuple(sorted((end - rescale[0]) / rescale[1] for end in ends))
    if padding := stored_padding(dataset):
        fields["padding"] = tuple(sorted(base + sign * end for end in padding))
    return fields


def stored_padding(dataset: Dataset) -> tuple[int, int] | None:
    limits = headers.stored_limits(dataset)
    keywords = ("PixelPaddingValue", "PixelPaddingRangeLimit")
    ends = [int(end) for keyword in keywords for end in headers.numbers(dataset, keyword)]
    if not ends or not limits:
        return None
    # Some files give a negative value the unsigned VR.
    ends = [end - 65536 if limits[0] < 0 and end > 32767 else end for end in ends]
    return min(ends), max(ends)


def _geometry(dataset: Dataset, positions: list[np.ndarray | None], has_z: bool) -> dict[str, Any]:
    def measure(*keywords: str) -> list[float]:
        found = (headers.numbers(dataset, key, "PixelMeasuresSequence") for key in keywords)
        return next(filter(None, found), [])

    in_plane = measure("PixelSpacing", "ImagerPixelSpacing")
    if len(in_plane) != 2 or not valid_spacing(*in_plane):
        return {}
    depth = abs([*measure("SpacingBetweenSlices", "SliceThickness"), 0][0]) or in_plane[1]
    fields: dict[str, Any] = {"unit": "mm"}
    orientation = headers.orientation_of(dataset)
    if orientation is not None and all(position is not None for position in positions):
        places = np.array(positions)
        step, gaps = orientation[2] * depth, np.diff(places @ orientation[2])
        if (gaps > 0).any() and (gaps < 0).any():
            fields["no_volume"] = "its frames are not in the order of their positions"
        if gaps.size and (usual := np.median(gaps)):
            depth = abs(float(usual))
            step = np.diff(places, axis=0)[np.argmin(abs(gaps - usual))]
            if np.ptp(gaps) > 0.01 * depth:
                fields["unevenness"] = (
                    f"its slices are {abs(gaps).min():g} to {abs(gaps).max():g} mm apart, "
                    f"and {depth:g} mm is used for all"
                )
        columns = [orientation[0] * in_plane[1], orientation[1] * in_plane[0], step, places[0]]
        fields["affine"] = _LPS_TO_RAS @ np.vstack([np.transpose(columns), (0, 0, 0, 1)])
    return fields | {"spacing": (*[depth] * has_z, *in_plane)}
