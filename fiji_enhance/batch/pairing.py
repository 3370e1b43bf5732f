"""Find the file that belongs to an image, in a folder of guides, masks or results."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fiji_enhance.batch.inputs import Input, find_inputs
from fiji_enhance.errors import InputError
from fiji_enhance.image import Image
from fiji_enhance.image.alignment import lies_elsewhere, mask_onto, turned_like
from fiji_enhance.io.discovery import single_source
from fiji_enhance.io.problems import FileProblem
from fiji_enhance.io.source import Source
from fiji_enhance.notes import note


@dataclass(frozen=True)
class Partner:
    what: str
    candidates: tuple[Source | Image, ...]

    @property
    def files(self) -> list[Path]:
        return [path for each in self.candidates if isinstance(each, Source) for path in each.files]

    def open(self) -> Image:
        if len(self.candidates) != 1:
            found = " and ".join(map(str, self.candidates))
            raise InputError(
                f"{self.what} is ambiguous: {found}." if found else f"{self.what} is missing."
            )
        (only,) = self.candidates
        return only if isinstance(only, Image) else only.open()

    def mask_for(self, image: Image) -> Image:
        mask = mask_onto(self.open(), image, self._subject)
        check_fits(mask, image, self._subject, one_plane_will_do=True)
        return mask.in_order_of(image)

    def result_for(self, image: Image) -> Image:
        """Many tools drop the origin, so a result that lies elsewhere gets only a note."""
        result = turned_like(self.open(), image, self._subject)
        check_fits(result, image, self._subject)
        if lies_elsewhere(result, image):
            note(["its result lies elsewhere in the patient, and is compared pixel by pixel"])
        return result.in_order_of(image)

    @property
    def _subject(self) -> str:
        return f"{self.what}, {self.candidates[0]},"


def check_fits(other: Image, image: Image, what: str, one_plane_will_do: bool = False) -> None:
    counts = (image.plane_count, 1) if one_plane_will_do else (image.plane_count,)
    if other.plane_shape[:2] != image.plane_shape[:2] or other.plane_count not in counts:
        raise InputError(
            f"{what} has shape {other.shape}, and must have the image's, {image.shape}."
        )


def one_for_all(place: Path, what: str, as_sequence: bool = False) -> Partner | None:
    """A file, or a folder that holds one image or series. None for a folder to pair by name."""
    try:
        return Partner(what, (single_source(place, as_sequence),))
    except FileProblem:
        if (
            place.is_dir()
            and not find_inputs([place], None, as_sequence, with_labels=True).problems
        ):
            return None
        raise


def lies_in(image: Input, places: Iterable[Path]) -> bool:
    """Guides, masks and results may lie among the inputs, and are then none themselves."""
    path = image.source.paths[0]
    return not {place.resolve() for place in places}.isdisjoint([path, *path.parents])


def partners(
    place: Path, stems: Sequence[list[str]], what: str, as_sequence: bool = False
) -> list[Partner]:
    """For each image, by its name without the suffix. A file serves them all."""
    found: list[Input] = find_inputs([place], None, as_sequence, with_labels=True).images
    by_stem = defaultdict(list)
    for each in found:
        for stem in each.stems:
            by_stem[stem].append(each.source)
    # A series is called after its folder, so its name cannot match.
    alone = len(found) == 1 and (
        place.is_file() or (len(stems) == 1 and len(found[0].source.paths) > 1)
    )
    return [
        Partner(
            f"{what} in {place}",
            (found[0].source,) if alone else tuple(next(filter(None, map(by_stem.get, own)), ())),
        )
        for own in stems
    ]
