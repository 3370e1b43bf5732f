"""Files to and from an `Image`."""

from fiji_enhance.io.files import read, write

__all__ = ["read", "write"]
