"""Read names and numbers as people type them, or paste them from a paper or a spreadsheet.

Paths and titles never come here, as any character may belong to them.
"""

import re

_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\u2060\u00ad")  # a BOM, and other characters without a width
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")  # the minus sign, hyphens and dashes
)
_QUOTE = "[\"'`\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb]+"
# Within a word or a number a quote stays, as 5'5 must not become 55.
_OUTER_QUOTES = re.compile(rf"(?<![\w.])(?<!{_QUOTE[:-1]}){_QUOTE}|{_QUOTE}+(?![\w.])")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


def tidied(text: str) -> str:
    """Return the text with a plain minus, and without quotes, a BOM or a separator at its end."""
    plain = _OUTER_QUOTES.sub("", text.translate(_PLAIN)).strip()
    while plain.endswith((",", ";")):
        plain = plain[:-1].rstrip()
    return plain


def as_key(text: str) -> str:
    """Return the name of a method, an option or a metric as Python spells it."""
    return tidied(text).lower().replace("-", "_")


def read_number(text: str) -> float | str:
    """Return the number in `text`, or else `text` itself, which a check then names in its error."""
    if not _DECIMAL.fullmatch(text.strip()):
        return text
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def read_lone_number(text: str) -> float | str:
    """Read a number where no list can stand, so that it may have a decimal comma."""
    number = text if is_ambiguous(text) else read_number(text.replace(",", "."))
    return text if isinstance(number, str) else number


def is_ambiguous(text: str) -> bool:
    """Tell whether a comma could mark thousands as well as decimals, as in 1,000."""
    return bool(_THOUSANDS.fullmatch(text.strip()))
