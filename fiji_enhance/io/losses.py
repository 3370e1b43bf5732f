"""What a format cannot hold, as notes for the user."""

from fiji_enhance.image import Image
from fiji_enhance.image.geometry import tilt_of


def with_rescale_noted(image: Image, record: str, format_name: str) -> tuple[str, list[str]]:
    """For a format with no field for a rescale: `record` with the formula added, and notes."""
    if image.rescale is None:
        return record, []
    formula = "value = {:g} + {:g} * pixel".format(*image.rescale)
    return f"{record} ({formula})", [f"{format_name} has no place for its rescale, {formula}"]


def tilt_notes(image: Image, consequence: str) -> list[str]:
    tilt = tilt_of(image.geometry.affine)
    return [f"its slices are tilted by {tilt:.3g} degrees, {consequence}"] if tilt else []
