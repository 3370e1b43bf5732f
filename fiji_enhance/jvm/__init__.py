"""Find Fiji, Java and MorphoLibJ, and start a JVM. Importing this starts nothing."""

from importlib import import_module
from types import ModuleType


def morpholibj_route() -> ModuleType:
    """`remote` in a plugin's worker, which may have no Java to start. Else `local`."""
    from fiji_enhance.jvm import remote

    return remote if remote.plugin else import_module(f"{__name__}.local")
