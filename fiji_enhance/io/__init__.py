"""Read and write image files. `files` is the entry, and `formats` finds each format's module."""

from fiji_enhance.io.files import read, write

__all__ = ["read", "write"]
