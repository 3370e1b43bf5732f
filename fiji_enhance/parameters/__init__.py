"""Parameters and their allowed values, stated once for Python, commands, dialogs and macros."""

from fiji_enhance.parameters.signatures import Look, Parameter, checked, parameters_of

__all__ = ["Look", "Parameter", "checked", "parameters_of"]
