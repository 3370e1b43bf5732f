"""Errors whose message is written for the user, and is shown without a traceback."""


class FijiEnhanceError(Exception):
    """The base class of every error that Fiji Enhance raises on purpose."""


class InputError(FijiEnhanceError, ValueError):
    """An error in an image, a file or a parameter. The message says what is allowed."""


class SetupError(FijiEnhanceError, RuntimeError):
    """An error for a missing or unusable Fiji, Java, MorphoLibJ or extra, with the remedy."""
