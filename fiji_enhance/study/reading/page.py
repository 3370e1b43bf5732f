"""Write ``reading.html``, the one file that a reader gets."""

import base64
import secrets
from collections.abc import Sequence
from pathlib import Path

from fiji_enhance.io.atomic import write_text
from fiji_enhance.study.measurements import ImageMeasurements
from fiji_enhance.study.reading.answers import FORMAT
from fiji_enhance.study.reading.key import Key
from fiji_enhance.study.templates import render

PAGE_FILE = "reading.html"
_MOST_BYTES_FOR_MAIL = 20e6
_BURNT_IN = (
    f"{PAGE_FILE} holds no names and no headers, but text that is burnt into the pixels stays: "
    "look at every picture before you send it, and send nothing else from this folder"
)
_NO_WINDOW = (
    "readers see each image's whole range of values in 256 greys, and cannot change that. For CT, "
    "give the window to read in"
)


def write_reading(
    folder: Path, measured: Sequence[ImageMeasurements], methods: Sequence[str], question: str
) -> None:
    """Draw the pairs, and write the key and then the page."""
    pngs = {(i.name, label): png for i in measured for label, png in i.for_readers.items()}
    key = Key.drawn([image.name for image in measured], methods, question)
    order = secrets.SystemRandom().sample(list(pngs), len(pngs))
    places = {name: place for place, name in enumerate(order)}
    pairs = [[places[pair.image, label] for label in (pair.a, pair.b)] for pair in key.pairs]
    page = render(
        "reading/reading.html",
        reading={"format": FORMAT, "study": key.study, "pairs": pairs},
        question=question,
        pictures=[base64.b64encode(pngs[name]).decode() for name in order],
    )
    key.save(folder)
    write_text(folder / PAGE_FILE, page)


def cautions(measured: Sequence[ImageMeasurements], has_window: bool) -> list[str]:
    """Return what the researcher should know before sending the page."""
    found = [_BURNT_IN]
    if not has_window and any(image.scale.top > 255 for image in measured):
        found.append(_NO_WINDOW)
    size = sum(len(png) for image in measured for png in image.for_readers.values()) * 4 / 3
    if size > _MOST_BYTES_FOR_MAIL:
        found.append(
            f"{PAGE_FILE} has {size / 1e6:.0f} MB, as its pictures are whole and without loss. "
            "That is too much for most e-mail, and may be too much for a tablet"
        )
    return found
