"""The one table of operators, from which dialogs, macro keys, flags and the reference follow."""

import difflib

from fiji_enhance.catalog.entries import OPERATORS
from fiji_enhance.catalog.operator import Operator
from fiji_enhance.errors import InputError

__all__ = ["OPERATORS", "Operator", "find"]


def find(name: str) -> Operator:
    """The operator called `name`, as ``gr_mmce`` or ``gr-mmce``, in any case."""
    by_name = {operator.command_name: operator for operator in OPERATORS}
    wanted = name.strip().lower().replace("_", "-")
    if wanted in by_name:
        return by_name[wanted]
    hint = "".join(
        f" Did you mean {match}?" for match in difflib.get_close_matches(wanted, by_name, 1)
    )
    raise InputError(f"There is no method {name!r}.{hint} The methods are {', '.join(by_name)}.")
