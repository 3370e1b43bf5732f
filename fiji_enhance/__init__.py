"""Contrast enhancement for radiographs, MRI, CT and dermoscopy.

The names in ``__all__`` are the public interface. Every other module is internal.
"""

# Python refuses this import once the main thread has ended, and other threads may need it then.
import concurrent.futures.thread  # noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fiji_enhance._runtime.system import load_cpp_runtime as _load_cpp_runtime
from fiji_enhance._version import __version__ as __version__

if TYPE_CHECKING:  # for editors
    from fiji_enhance import metrics as metrics
    from fiji_enhance import morphology as morphology
    from fiji_enhance.bridge import *  # noqa: F403
    from fiji_enhance.errors import *  # noqa: F403
    from fiji_enhance.image import Image as Image
    from fiji_enhance.io import *  # noqa: F403
    from fiji_enhance.methods import *  # noqa: F403
    from fiji_enhance.recipe import Recipe as Recipe
    from fiji_enhance.recipe import enhance as enhance
    from fiji_enhance.study import *  # noqa: F403

_load_cpp_runtime()

# Loaded on first use, so that `fiji-enhance --help` need not wait for numba.
_EXPORTS = {
    "errors": ["FijiEnhanceError", "InputError", "SetupError"],
    "image": ["Image"],
    "recipe": ["Recipe", "enhance"],
    "io": ["read", "write"],
    "study": ["compare", "ratings", "tune"],
    "bridge": ["register", "start"],
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
_SUBMODULES = ["metrics", "morphology"]


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, and return it."""
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOME:
        return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    if name == "__all__":
        return [*_methods(), *_HOME, *_SUBMODULES]
    if not name.startswith("_") and (method := _methods().get(name)):
        globals()[name] = method  # so that the next call need not look
        return method
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__getattr__("__all__"), "__version__"])


def _methods() -> dict[str, Any]:
    """Return the public methods by name. They are all functions that the package `methods` has."""
    members = vars(import_module(f"{__name__}.methods"))
    return {name: member for name, member in members.items() if callable(member)}
