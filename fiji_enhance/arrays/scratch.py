"""A temporary file for what a survey needs only at its end, so that memory stays flat."""

import io
import pickle
import tempfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any, Self, TypeVar

from fiji_enhance.errors import InputError

T = TypeVar("T")


class Scratch:
    """The file is made when it is first needed, and vanishes even if the process is killed."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def keep(self, item: T) -> Callable[[], T]:
        """Returns what reads it back. One thread at a time may use them."""
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            place = self._file.seek(0, io.SEEK_END)
            left = memoryview(pickle.dumps(item, protocol=5))
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise InputError(
                f"Work in slabs needs room in the temporary folder: {error.strerror}. "
                "Free some, or name another folder in TMPDIR."
            ) from None
        return partial(_read, self._file, place)


def _read(file: IO[bytes], place: int) -> Any:
    file.seek(place)
    return pickle.load(file)
