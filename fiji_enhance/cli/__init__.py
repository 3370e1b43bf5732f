"""The ``fiji-enhance`` command."""

from fiji_enhance.cli.app import main

__all__ = ["main"]
