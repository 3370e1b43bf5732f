"""The one table of operators, from which dialogs, macro keys, flags and the reference follow."""

import difflib

from fiji_enhance.catalog.entries import OPERATORS, WINDOW_STEPS
from fiji_enhance.catalog.operator import Operator
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.spelling import as_key

__all__ = ["OPERATORS", "WINDOW_STEPS", "Operator", "find"]
_BY_NAME = {operator.command_name: operator for operator in (*OPERATORS, *WINDOW_STEPS)}


def find(name: str) -> Operator:
    """The operator called `name`, as ``gr_mmce`` or ``gr-mmce``, in any case."""
    if (found := _BY_NAME.get(name.replace("_", "-"))) is not None:
        return found  # each step asks many times, so the usual spelling goes first
    wanted = as_key(name).replace("_", "-")
    if wanted in _BY_NAME:
        return _BY_NAME[wanted]
    hint = "".join(
        f" Did you mean {match}?" for match in difflib.get_close_matches(wanted, _BY_NAME, 1)
    )
    raise InputError(f"There is no method {name!r}.{hint} The methods are {', '.join(_BY_NAME)}.")
