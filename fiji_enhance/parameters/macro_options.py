"""Read and write the options of a macro's ``run("Command...", "key=value flag")``."""

import json
import re
from collections.abc import Mapping

from fiji_enhance.errors import InputError
from fiji_enhance.parameters.spelling import as_key

_KEY = re.compile(r"([^\s=]*)(=?)")
_QUOTED = re.compile(r"'((?:[^']|'')*)'(?!\S)")
_BARE = re.compile(r"\S*")
_SPACE = re.compile(r"\s*")


def parse(options: str, variables: Mapping[str, str] | None = None) -> dict[str, str | None]:
    """Return the text of each key's value, or None for a key that stands alone.

    A value is bare, [in brackets], or 'in quotes' with '' for a quote. ``&name`` is the macro
    variable of that name. Keys may be in any case.
    """
    parsed: dict[str, str | None] = {}
    options = options.removeprefix("\ufeff")
    position = _skip(_SPACE, options, 0)
    while position < len(options):
        start, position = position, _skip(_KEY, options, position)
        key, has_value = options[start:position].removesuffix("="), options[position - 1] == "="
        value = None
        if not key:
            raise InputError(
                f"A key is missing before {options[start:]!r}. Write key=value, without spaces."
            )
        if has_value:
            value, position = _read_value(key, options, position, variables or {})
        elif key.startswith("&"):
            key, value = key[1:], _variable(key, variables or {})
        key = as_key(key) or key
        if key in parsed:
            raise InputError(f"The option {key} is given twice.")
        parsed[key] = value
        position = _skip(_SPACE, options, position)
    return parsed


def format_options(values: Mapping[str, str | None]) -> str:
    """Return the text that `parse` reads back as `values`."""
    return " ".join(
        key if text is None else f"{key}={_quote(text)}" for key, text in values.items()
    )


def macro_line(label: str, options: str) -> str:
    """Return the line of an ImageJ macro that runs a command with these options."""
    return f"run({_literal(label)}, {_literal(options)});"


def script_line(label: str, options: str) -> str:
    """Return the line of a script that runs a command with these options on the image ``imp``."""
    return f"IJ.run(imp, {_literal(label)}, {_literal(options)});"


def _literal(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _skip(pattern: re.Pattern[str], text: str, position: int) -> int:
    """Return the position after what `pattern` matches at `position`."""
    match = pattern.match(text, position)
    return match.end() if match else position


def _read_value(
    key: str, options: str, start: int, variables: Mapping[str, str]
) -> tuple[str, int]:
    """Return the value that begins at `start`, and the position after it."""
    if options.startswith("[", start):
        end = _closing_bracket(key, options, start)
        text = options[start + 1 : end]
        return variables.get(text[1:], text) if text.startswith("&") else text, end + 1
    if options.startswith("'", start):
        if not (quoted := _QUOTED.match(options, start)):
            raise InputError(f"The value of {key} starts with ' and must end with '.")
        return quoted[1].replace("''", "'"), quoted.end()
    end = _skip(_BARE, options, start)
    text = options[start:end]
    return _variable(text, variables) if text.startswith("&") else text, end


def _variable(reference: str, variables: Mapping[str, str]) -> str:
    if reference[1:] not in variables:
        raise InputError(f"{reference} names no variable of the macro.")
    return variables[reference[1:]]


def _closing_bracket(key: str, options: str, start: int) -> int:
    """Return the position of the ] that closes the value at `start`.

    Only a ] before a space or at the end can close it. The first that leaves the brackets paired is
    taken, or else the first of all.
    """
    ends = [start + match.start() for match in re.finditer(r"\](?!\S)", options[start:])]
    if not ends:
        raise InputError(f"The value of {key} starts with [ and must end with ].")
    paired = (
        end for end in ends if options.count("[", start, end) <= options.count("]", start, end + 1)
    )
    return next(paired, ends[0])


def _quote(text: str) -> str:
    """Return a value bare, in brackets or in quotes, whichever is the first to read back intact."""
    if re.fullmatch(r"[^\s\[\]'&][^\s\[\]]*", text):
        return text
    if not text.startswith("&") and re.fullmatch(r"(?:[^\[\]]|\[[^\[\]]*\])*", text):
        return f"[{text}]"
    return "'" + text.replace("'", "''") + "'"
