"""Plain ImageJ builds its menus even for a macro, so it needs a display, if only a virtual one."""

import os
import shutil
import subprocess
import sys

from fiji_enhance.errors import SetupError


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def ensure_display() -> None:
    if has_display():
        return
    if shutil.which("Xvfb") is None:
        raise SetupError(
            "Plain ImageJ needs a display even for a macro. Install Xvfb (apt install xvfb), "
            "or use Fiji, which needs none."
        )
    # Xvfb picks a free number and reports it, and ends when its last client has gone.
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-terminate", "-nolisten", "tcp"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        stdin=subprocess.DEVNULL,
    )
    number = server.stdout.readline().strip() if server.stdout else b""
    if not number:
        raise SetupError("Xvfb did not start, and plain ImageJ needs a display. Set DISPLAY.")
    os.environ["DISPLAY"] = f":{number.decode()}"
