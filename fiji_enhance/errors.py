"""Errors whose message is written for the user, and is shown without a traceback."""


class FijiEnhanceError(Exception):
    """Base of every error that Fiji Enhance raises on purpose."""


class InputError(FijiEnhanceError, ValueError):
    """An image, a file or a parameter cannot be used. The message says what is allowed."""


class SetupError(FijiEnhanceError, RuntimeError):
    """Fiji, Java, MorphoLibJ or an extra is missing or unusable. The message has the remedy."""
