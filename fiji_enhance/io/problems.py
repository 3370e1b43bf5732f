"""Whatever goes wrong with a file becomes one error that names the file and the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fiji_enhance.errors import InputError, SetupError


class FileProblem(InputError):
    """Its message starts with the path."""


@contextmanager
def blamed_on(path: Path, doing: str = "read") -> Iterator[None]:
    try:
        yield
    except (FileProblem, SetupError):
        raise
    except InputError as error:
        raise FileProblem(f"{path}: {error}") from error
    except MemoryError:
        raise FileProblem(f"{path}: There is not enough memory for it.") from None
    except Exception as error:  # each decoder raises its own types
        if isinstance(error, OSError) and error.strerror:
            raise FileProblem(f"{path}: It cannot be {doing}: {error.strerror}.") from error
        # After "got exception", pydicom may quote a patient's details.
        cause = " ".join(str(error).partition(" got exception")[0].split()) or type(error).__name__
        hint = ", and may be damaged or cut short" if doing == "read" else ""
        raise FileProblem(f"{path}: It cannot be {doing}{hint}: {cause.rstrip('.')}.") from None
