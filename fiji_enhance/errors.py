"""Errors whose message is written for the user, and is shown without a traceback."""

import warnings
from collections.abc import Iterable


class FijiEnhanceError(Exception):
    """Base of every error that Fiji Enhance raises on purpose."""


class InputError(FijiEnhanceError, ValueError):
    """An image, a file or a parameter cannot be used. The message says what is allowed."""


class SetupError(FijiEnhanceError, RuntimeError):
    """Fiji, Java, MorphoLibJ or an extra is missing or unusable. The message has the remedy."""


def warn(notes: Iterable[str], subject: object = "Fiji Enhance") -> None:
    """What the command line says as notes, for the caller of a public function."""
    for note in dict.fromkeys(notes):
        warnings.warn(f"{subject}: {note}.", stacklevel=3)
