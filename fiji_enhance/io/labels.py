"""Files whose values are names, so that enhancing them makes no sense."""

import re
from pathlib import Path

LABEL_MAP = "a label map"
_LABEL_NAMES = re.compile(r"(.*[_.-])?(d?seg|labels?|segmentation)(\.nii)?\.\w+", re.IGNORECASE)


def by_name(path: Path) -> str:
    """As BIDS, 3D Slicer and challenges call them. Only for the formats of volumes."""
    return f"{LABEL_MAP} by its name" if _LABEL_NAMES.fullmatch(path.name) else ""
