"""Describe the images that a run would find, without any details of the patient."""

from dataclasses import dataclass

from fiji_enhance.errors import InputError
from fiji_enhance.folders.inputs import Inputs
from fiji_enhance.folders.pipeline import group_notes
from fiji_enhance.image import Image
from fiji_enhance.io.source import Source

_AXES = {"Z": "slices", "C": "channels", "T": "times"}


@dataclass(frozen=True)
class Listing:
    """A table of the images that were found, with notes on them and the files that failed."""

    rows: list[dict[str, str]]
    notes: list[str]
    problems: list[str]

    @classmethod
    def of(cls, inputs: Inputs) -> "Listing":
        """Open each image for its size and kind, and return the listing."""
        rows, notes, problems = [], [], list(inputs.problems)
        for each in inputs.images:
            try:
                image = each.source.open()
            except InputError as error:
                problems.append(str(error))
                continue
            name = each.name.as_posix()
            rows.append({"Image": name, "Size": _size(image), "Kind": _kind(image, each.source)})
            clauses = [*image.provenance.notes, *image.provenance.caveats]
            if image.geometry.why_no_volume:
                clauses.append(f"it forms no volume: {image.geometry.why_no_volume}")
            notes.append((name, clauses))
        return cls(rows, group_notes(notes), problems)


def _size(image: Image) -> str:
    sizes = dict(zip(image.axes, image.shape, strict=True))
    more = (f"{sizes[axis]} {word}" for axis, word in _AXES.items() if axis in sizes)
    return ", ".join([f"{sizes['X']} x {sizes['Y']}", *more])


def _kind(image: Image, source: Source) -> str:
    modality = source.layout.frames[0].modality if source.format == "dicom" else ""
    words = [source.format, modality, image.dtype.name, "colour" if image.channel_axis else ""]
    return " ".join(filter(None, words))
