"""Find the macros that come with Fiji Enhance, and read macro files in any usual encoding."""

import codecs
import locale
import re
from pathlib import Path

from fiji_enhance._runtime.messages import note
from fiji_enhance.errors import InputError

_IN_WHEEL = Path(__file__).parents[1] / "macros"
_IN_CHECKOUT = Path(__file__).parents[3] / "macros"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped_macros() -> dict[str, Path]:
    """Return the paths of the macros that come with Fiji Enhance, by name."""
    files = sorted(_IN_WHEEL.glob("*.ijm")) or sorted(_IN_CHECKOUT.glob("*.ijm"))
    return {path.stem: path for path in files}


def read_macro(path: Path) -> str:
    """Read a macro from a file or, if there is no such file, the shipped macro of that name.

    Returns
    -------
    str
        The macro's source code.
    """
    shipped = shipped_macros()
    if not path.exists() and path.name == str(path):
        path = shipped.get(path.stem, path)
    try:
        return decode(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"The macro {path} cannot be read: {error.strerror}. "
            f"The shipped macros are {', '.join(shipped)}."
        ) from None
    except UnicodeError:
        raise InputError(
            f"The macro {path} is not text, or is in a code page that is not this "
            "system's. Save it as UTF-8."
        ) from None


def decode(data: bytes) -> str:
    """Return the text of a macro file, in whichever encoding and line ends an editor saved it.

    This is not left to Fiji, which would read UTF-8 as Latin-1 on some systems.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode(encoding or _legacy_encoding(data))
    if "\0" in text:
        raise UnicodeError("binary data")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _legacy_encoding(data: bytes) -> str:
    """Guess the encoding of text that is not Unicode, and return its name.

    The guess is the system's code page, if it has one. Otherwise it is Windows-1252, provided that
    the text looks Western, which seldom has three letters beyond ASCII in a row.
    """
    if (system := codecs.lookup(locale.getencoding()).name) not in ("utf-8", "ascii"):
        return system
    if re.search(rb"[\x80-\xff]{3}", data):
        raise UnicodeError("not Western")
    note(["the macro is read as Windows-1252. If its letters come out wrong, save it as UTF-8"])
    return "cp1252"
