"""The frames of one DICOM file, or of the files of a series, as an image of stored values."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, apply_voi, iter_pixels

from fiji_enhance.image import Image
from fiji_enhance.image.geometry import NO_DEPTH, affine_of
from fiji_enhance.io import appearance
from fiji_enhance.io.dicom import headers, places
from fiji_enhance.io.dicom.codecs import plugin_for
from fiji_enhance.io.dicom.series import Layout
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source


def open_image(source: Source) -> Image:
    layout: Layout = source.layout
    first, frames = headers.read_header(layout.frames[0].path), layout.frames
    palette = headers.has_palette(first)
    colored = palette or first.get("SamplesPerPixel", 1) == 3
    dtype = np.dtype(np.uint8) if palette else headers.stored_dtype(first)
    sizes = {axis: size for axis, size in layout.sizes.items() if size > 1}
    fields = _geometry(first, layout)
    fields["limits"] = None if palette else headers.stored_limits(first)
    if not colored:
        fields |= _meaning_of_values(first, frames[0].index)
    if len(set(rescales := tuple(frame.rescale for frame in frames))) > 1:
        fields |= {"rescale": None, "window": None, "curve": None, "plane_rescales": rescales}
    if "ModalityLUTSequence" in first:
        fields["caveats"] += ("its values need its Modality LUT, which only DICOM can hold",)

    def planes() -> Iterator[np.ndarray]:
        for path, in_file in itertools.groupby(frames, lambda frame: frame.path):
            with blamed_on(path):
                decoded = _decoded(path, [frame.index for frame in in_file])
                yield from (plane.astype(dtype, copy=False) for plane in decoded)

    return Image(
        (*sizes.values(), first.Rows, first.Columns, *[3] * colored), dtype,
        "".join(sizes) + "YX" + "S" * colored, planes, source.format,
        metadata={"dicom": first, "dicom_frames": frames},
        time_step=[*headers.numbers(first, "FrameTime"), 0][0] / 1000 or None, **fields,
    )  # fmt: skip


def _decoded(path: Path, indices: list[int]) -> Iterator[np.ndarray]:
    dataset = headers.read_header(path)
    syntax, count = dataset.file_meta.TransferSyntaxUID, headers.frame_count(dataset)
    # Given a path, pydicom holds one frame at a time, but it needs a file in the standard form.
    standard = dataset.preamble is not None and syntax != uid.DeflatedExplicitVRLittleEndian
    streams = standard and count > 1 and dataset.BitsAllocated > 1
    palette = _palette(dataset) if headers.has_palette(dataset) else None
    for frame in iter_pixels(
        path if streams else dataset,
        indices=None if indices == list(range(count)) else indices,
        decoding_plugin=plugin_for(syntax),
    ):
        if palette is not None:
            yield palette[frame]
        elif headers.is_inverted(dataset):
            yield appearance.inverted(
                frame.astype(headers.stored_dtype(dataset)), headers.stored_limits(dataset)
            )
        else:
            yield frame


def _palette(dataset: Dataset) -> np.ndarray:
    indices = np.arange(2**dataset.BitsAllocated).astype(headers.stored_dtype(dataset))
    return appearance.palette_in_8_bits(apply_color_lut(indices, dataset)[:, :3])


def _meaning_of_values(dataset: Dataset, frame: int) -> dict[str, Any]:
    """For MONOCHROME1, in terms of the inverted pixels."""
    base, sign = headers.inversion(dataset)
    fields: dict[str, Any] = {}
    if (rescale := headers.rescale_as_seen(dataset, frame)) != (0, 1):
        fields["rescale"] = rescale
    centre, width = (
        headers.numbers(dataset, key, "FrameVOILUTSequence", frame)
        for key in ("WindowCenter", "WindowWidth")
    )
    if centre and width and width[0] > 1 and "ModalityLUTSequence" not in dataset:
        ends = (centre[0] - width[0] / 2, centre[0] + width[0] / 2 - 1)
        fields["window"] = tuple(sorted((end - rescale[0]) / rescale[1] for end in ends))
    elif dataset.get("VOILUTSequence"):
        fields["curve"] = _voi_curve(dataset)
    if padding := headers.stored_padding(dataset):
        fields["padding"] = tuple(sorted(base + sign * end for end in padding))
    return fields


def _voi_curve(dataset: Dataset) -> Callable[[np.ndarray], np.ndarray]:
    def curve(pixels: np.ndarray) -> np.ndarray:
        base, sign = headers.inversion(dataset)
        real = apply_modality_lut(base + sign * pixels.astype(np.int64), dataset)
        shown = apply_voi(np.rint(real).astype(np.int64), dataset)
        share = shown / (2 ** dataset.VOILUTSequence[0].LUTDescriptor[2] - 1)
        return share if sign > 0 else 1 - share

    return curve


def _geometry(dataset: Dataset, layout: Layout) -> dict[str, Any]:
    first, depth = layout.frames[0], layout.sizes["Z"]
    slices = layout.frames[:: layout.sizes.get("C", 1)][:depth]
    thickness, caveats, no_volume = abs(places.slice_step(dataset)), [], layout.no_volume
    if measured := depth > 1 and first.depth is not None and not no_volume:
        gaps = abs(np.diff([frame.depth or 0 for frame in slices]))
        thickness = round(float(np.median(gaps)), 6)
        if np.ptp(gaps) > 0.01 * thickness:
            caveats.append(
                f"its slices are {gaps.min():g} to {gaps.max():g} mm apart, "
                f"and {thickness:g} mm is used for all"
            )
    elif depth > 1 and not thickness:
        no_volume = no_volume or "its frames have no positions"
    fields: dict[str, Any] = {"no_volume": no_volume, "caveats": tuple(caveats)}
    if (size := first.pixel_size) is None:
        return fields
    fields |= {"unit": "mm", "spacing": (*[thickness or size[1]] * (depth > 1), *size)}
    if depth > 1 and not thickness:
        fields["caveats"] += (NO_DEPTH,)
    if first.orientation is not None and first.position is not None and not no_volume:
        step = first.orientation[2] * (thickness or size[1])
        if measured:
            run = np.asarray(slices[-1].position) - first.position
            length = abs(run @ first.orientation[2])
            step = run / (depth - 1) if not caveats else run * thickness / length
        steps = np.array([first.orientation[0] * size[1], first.orientation[1] * size[0], step])
        fields["affine"] = affine_of(steps, first.position)
    return fields
