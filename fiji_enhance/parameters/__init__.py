"""What a parameter allows, stated once for Python, the command line, dialogs and macros."""

from fiji_enhance.parameters.signatures import Look, Parameter, checked, parameters_of

__all__ = ["Look", "Parameter", "checked", "parameters_of"]
