"""Turn whatever goes wrong with a file into one error that names the file and the cause."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb

from fiji_enhance.errors import InputError, SetupError


class FileProblem(InputError):
    """An error with one file, whose message starts with that file's path."""


@contextmanager
def blamed_on(path: Path, action: str = "read") -> Iterator[None]:
    """Turn any error in the block but a `SetupError` into a `FileProblem` that names `path`.

    `action` completes the sentence "It cannot be ...".
    """
    try:
        yield
    except (FileProblem, SetupError):
        raise
    except InputError as error:
        raise FileProblem(f"{path}: {error}") from error
    except MemoryError:
        raise FileProblem(f"{path}: There is not enough memory for it.") from None
    except Exception as error:  # each decoder raises its own types
        if reason := _system_reason(error):
            raise FileProblem(f"{path}: It cannot be {action}: {reason}.") from None
        hint = ", and may be damaged or cut short" if action == "read" else ""
        raise FileProblem(f"{path}: It cannot be {action}{hint}: {_cause(error)}.") from None


def _system_reason(error: BaseException | None) -> str:
    """Return the operating system's words for an error, or "" if it is not the system's.

    The error's causes are searched too, as pydicom wraps the system's errors into its own.
    """
    while error is not None:
        if isinstance(error, OSError) and error.strerror:
            return error.strerror
        error = error.__cause__
    return ""


def _cause(error: Exception) -> str:
    """Describe an error on one line, without any value from a DICOM header.

    Outside its decoders, pydicom quotes values, which may be a patient's details.
    """
    text = " ".join(str(error).split())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    if modules[-1].startswith("pydicom") and not modules[-1].startswith("pydicom.pixels"):
        tag = re.search(r"\([0-9A-F]{4},[0-9A-F]{4}\)", text)
        return f"its element {tag[0]} is damaged" if tag else "its header is damaged"
    return text.rstrip(".") or type(error).__name__
