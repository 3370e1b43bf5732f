"""Keep the record in a DICOM header.

It is the Derivation Description. That holds 1024 characters, so a longer record is cut there, and
is whole in a private element.
"""

import contextlib

from pydicom import Dataset

from fiji_enhance.image.history import completed, shortened
from fiji_enhance.io.dicom.headers import value_of

_LONGEST_DESCRIPTION = 1024
_GROUP, _CREATOR, _ELEMENT = 0x0009, "Fiji Enhance", 0x01


def record_in(dataset: Dataset) -> str:
    """Return the whole Derivation Description, or an empty text."""
    description = str(value_of(dataset, "DerivationDescription") or "")
    if not description.startswith(_CREATOR):
        return description
    try:
        whole = dataset.private_block(_GROUP, _CREATOR)[_ELEMENT].value
    except KeyError:
        return description
    # With implicit VRs, nothing says that a private element is text.
    text = whole.decode("latin-1") if isinstance(whole, bytes) else str(whole)
    return completed(description, text.rstrip())


def set_record(dataset: Dataset, record: str) -> None:
    """Replace any earlier record."""
    if len(record_in(dataset)) > _LONGEST_DESCRIPTION:
        with contextlib.suppress(KeyError):
            del dataset.private_block(_GROUP, _CREATOR)[_ELEMENT]
    dataset.DerivationDescription = shortened(record, _LONGEST_DESCRIPTION)
    if len(record) > _LONGEST_DESCRIPTION:
        dataset.private_block(_GROUP, _CREATOR, create=True).add_new(_ELEMENT, "UT", record)
