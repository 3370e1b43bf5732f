"""The installed plugin is one file: the packaged jar, plus its menu and where Python is."""

import re
import sys
import zipfile
from pathlib import Path

import numpy as np

from fiji_enhance._version import __version__
from fiji_enhance.bridge.serving.menu import entries
from fiji_enhance.bridge.setup.jar import JAR, pack, read_entries
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.errors import SetupError
from fiji_enhance.io.atomic import write_atomically
from fiji_enhance.jvm.hosts import Host

SETTINGS_FORMAT = "1"
_SETTINGS = "fiji_enhance/settings.properties"


def plugin_path(host: Host) -> Path:
    return host.plugins / JAR.name


def plugin_bytes(
    python: str = sys.executable, version: str = __version__, classes: Path = JAR
) -> bytes:
    menu = "".join(f'{">".join(e.path)}, "{e.label}", {e.plugin}\n' for e in entries())
    settings = {"format": SETTINGS_FORMAT, "version": version, "python": python}
    lines = "".join(f"{key}={_escape(value)}\n" for key, value in settings.items())
    return pack(
        {**read_entries(classes), "plugins.config": menu.encode(), _SETTINGS: lines.encode()}
    )


def read_settings(plugin: Path) -> dict[str, str] | None:
    """None if the file is not a plugin that `install` wrote."""
    try:
        lines = read_entries(plugin)[_SETTINGS].decode("ascii").splitlines()
    except (OSError, KeyError, UnicodeError, zipfile.BadZipFile):
        return None
    return {key: _unescape(value) for key, _, value in (line.partition("=") for line in lines)}


def install(host: Host) -> Path:
    path = _own_file(host)
    try:
        write_atomically(path, lambda temporary: temporary.write_bytes(plugin_bytes()))
    except OSError as error:
        raise SetupError(_cannot_change(path, error)) from None
    return path


def uninstall(host: Host) -> Path | None:
    path = _own_file(host)
    if not path.exists():
        return None
    try:
        path.unlink()
    except OSError as error:
        raise SetupError(_cannot_change(path, error)) from None
    return path


def warm_kernels() -> None:
    """Compile and cache the kernels for ImageJ's pixel types, so that no preview waits."""
    for dtype in (np.uint8, np.uint16, np.int16, np.float32):
        image = np.arange(64).reshape(8, 8).astype(dtype)
        for operator in OPERATORS:
            second = [image for parameter in operator.parameters.values() if parameter.required]
            operator.function(image, *second)


def _own_file(host: Host) -> Path:
    path = plugin_path(host)
    if path.exists() and read_settings(path) is None:
        raise SetupError(
            f"{path} is damaged, or was not written by `fiji-enhance install`, so it is left "
            "alone. Move it away, and try again."
        )
    return path


def _cannot_change(path: Path, error: OSError) -> str:
    return (
        f"{path} cannot be changed: {error.strerror}. Close Fiji, and check that you may write "
        "to its folder."
    )


def _escape(text: str) -> str:
    """For a Java properties file."""
    return re.sub(
        r"[^A-Za-z0-9/._-]",
        lambda match: (
            "\\u" + match[0].encode("utf-16-be", "surrogatepass").hex(" ", -2).replace(" ", "\\u")
        ),
        text,
    )


def _unescape(text: str) -> str:
    units = re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
