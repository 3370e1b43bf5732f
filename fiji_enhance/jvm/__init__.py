"""Find Fiji, Java and MorphoLibJ, and start a JVM. Importing this starts nothing."""

from importlib import import_module
from types import ModuleType


def morpholibj_route() -> ModuleType:
    """Return the module through which MorphoLibJ is reached.

    It is `remote` in the plugin's worker process, which may have no Java to start, and else
    `local`.
    """
    from fiji_enhance.jvm import remote

    return remote if remote.plugin else import_module(f"{__name__}.local")
