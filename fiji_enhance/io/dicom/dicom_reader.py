"""The frames of one DICOM file, or of the files of a series, as an image of stored values."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, apply_voi, iter_pixels

from fiji_enhance.image import Geometry, Image, Intensity
from fiji_enhance.image.geometry import NO_DEPTH, affine_of
from fiji_enhance.image.history import History
from fiji_enhance.image.values import pixel_range
from fiji_enhance.io import appearance
from fiji_enhance.io.dicom import headers, places
from fiji_enhance.io.dicom.codecs import plugin_for
from fiji_enhance.io.dicom.series import Layout
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.source import Source


def open_image(source: Source) -> Image:
    layout: Layout = source.layout
    frames = layout.frames
    first = headers.read_header(frames[0].path)
    palette = headers.has_palette(first)
    colored = palette or first.get("SamplesPerPixel", 1) == 3
    dtype = np.dtype(np.uint8) if palette else headers.stored_dtype(first)
    sizes = {axis: size for axis, size in layout.sizes.items() if size > 1}

    def planes() -> Iterator[np.ndarray]:
        for path, in_file in itertools.groupby(frames, lambda frame: frame.path):
            with blamed_on(path):
                decoded = _decoded(path, [frame.index for frame in in_file])
                yield from (plane.astype(dtype, copy=False) for plane in decoded)

    sizes |= {"Y": first.Rows, "X": first.Columns}
    if colored:
        sizes["S"] = 3
    frame_time = headers.first_number(first, "FrameTime")
    image = Image(
        tuple(sizes.values()),
        dtype,
        "".join(sizes),
        planes,
        source.format,
        metadata={"dicom": first, "dicom_frames": frames},
        geometry=Geometry(time_step=frame_time / 1000 or None, no_volume=layout.no_volume),
        intensity=Intensity(limits=None if palette else headers.stored_limits(first)),
    )
    image = image.with_provenance(history=History.found_in(first.get("DerivationDescription")))
    image = _placed(image, first, layout)
    if not colored:
        image = _with_meaning_of_values(image, first, frames[0].index)
    rescales = tuple(frame.rescale for frame in frames)
    if len(set(rescales)) > 1:
        image = replace(image, rescale=None, window=None)
        image = image.with_intensity(curve=None, plane_rescales=rescales)
    if "ModalityLUTSequence" in first:
        image = _with_caveat(image, "its values need its Modality LUT, which only DICOM can hold")
    return image


def _with_caveat(image: Image, caveat: str) -> Image:
    return image.with_provenance(caveats=(*image.provenance.caveats, caveat))


def _decoded(path: Path, indices: list[int]) -> Iterator[np.ndarray]:
    dataset = headers.read_header(path)
    syntax = dataset.file_meta.TransferSyntaxUID
    count = headers.frame_count(dataset)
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


def _with_meaning_of_values(image: Image, dataset: Dataset, frame: int) -> Image:
    """With its rescale, window and padding. For MONOCHROME1 they refer to the inverted pixels."""
    base, sign = headers.inversion(dataset)
    if (rescale := headers.rescale_as_seen(dataset, frame)) != (0, 1):
        image = replace(image, rescale=rescale)
    centre, width = (
        headers.numbers(dataset, key, "FrameVOILUTSequence", frame)
        for key in ("WindowCenter", "WindowWidth")
    )
    if centre and width and width[0] > 1 and "ModalityLUTSequence" not in dataset:
        ends = (centre[0] - width[0] / 2, centre[0] + width[0] / 2 - 1)
        image = replace(image, window=pixel_range(ends, rescale))
    elif dataset.get("VOILUTSequence"):
        image = image.with_intensity(curve=_voi_curve(dataset))
    if padding := headers.stored_padding(dataset):
        image = image.with_intensity(padding=tuple(sorted(base + sign * end for end in padding)))
    return image


def _voi_curve(dataset: Dataset) -> Callable[[np.ndarray], np.ndarray]:
    def curve(pixels: np.ndarray) -> np.ndarray:
        base, sign = headers.inversion(dataset)
        real = apply_modality_lut(base + sign * pixels.astype(np.int64), dataset)
        shown = apply_voi(np.rint(real).astype(np.int64), dataset)
        share = shown / (2 ** dataset.VOILUTSequence[0].LUTDescriptor[2] - 1)
        return share if sign > 0 else 1 - share

    return curve


def _placed(image: Image, dataset: Dataset, layout: Layout) -> Image:
    """With its spacing and its affine, as far as the headers give them."""
    first = layout.frames[0]
    slice_count = layout.sizes["Z"]
    slices = layout.frames[:: layout.sizes.get("C", 1)][:slice_count]
    thickness = abs(places.slice_step(dataset))
    is_even = True
    has_positions = slice_count > 1 and first.depth is not None and not layout.no_volume
    if has_positions:
        gaps = abs(np.diff([frame.depth or 0 for frame in slices]))
        thickness = round(float(np.median(gaps)), 6)
        is_even = np.ptp(gaps) <= 0.01 * thickness
        if not is_even:
            apart = f"its slices are {gaps.min():g} to {gaps.max():g} mm apart"
            image = _with_caveat(image, f"{apart}, and {thickness:g} mm is used for all")
    elif slice_count > 1 and not thickness:
        image = image.with_geometry(no_volume=layout.no_volume or "its frames have no positions")
    if (size := first.pixel_size) is None:
        return image
    spacing = (thickness or size[1], *size) if slice_count > 1 else size
    image = replace(image, unit="mm", spacing=spacing)
    if slice_count > 1 and not thickness:
        image = _with_caveat(image, NO_DEPTH)
    if first.orientation is None or first.position is None or image.geometry.no_volume:
        return image
    step = first.orientation[2] * (thickness or size[1])
    if has_positions:
        run = np.asarray(slices[-1].position) - first.position
        length = abs(run @ first.orientation[2])
        step = run / (slice_count - 1) if is_even else run * thickness / length
    steps = np.array([first.orientation[0] * size[1], first.orientation[1] * size[0], step])
    return image.with_geometry(affine=affine_of(steps, first.position))
