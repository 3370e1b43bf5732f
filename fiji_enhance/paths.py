"""Paths as users type them."""

import os
from pathlib import Path


def user_path(text: str | os.PathLike[str]) -> Path:
    """With ~ expanded. On Windows any ~name would do for a user, also a file named ~scan.png."""
    path = Path(text)
    if os.name == "nt" and path.parts[:1] != ("~",):
        return path
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for ~scan.png)
