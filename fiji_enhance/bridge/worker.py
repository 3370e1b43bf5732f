"""The Python process that the plugin starts in a Fiji that was not itself started from Python.

It reads requests from standard input and writes replies to standard output, and ends when its input
closes.
"""

import os
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from fiji_enhance._version import __version__
from fiji_enhance.bridge.serving.protocol import Message


class _Pipes:
    """The two pipes to the plugin."""

    def __init__(self) -> None:
        # The pipes move to private descriptors, so that no print or read, in Python or C, can
        # disturb the messages.
        self.requests, self.replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.listening = threading.Lock()
        """A lock that is free only while the plugin waits for a reply, and so takes calls."""
        self.listening.acquire()

    def call_with(self, fields: Mapping[str, Sequence[object]]) -> Mapping[str, Sequence[bytes]]:
        """Call the plugin with a message of `fields`, and return the fields of its answer."""
        call = Message()
        for key, values in fields.items():
            call.add_all(key, values)
        return self.call(call).fields

    def call(self, call: Message) -> Message:
        """Send a call to the plugin while it waits for our reply, and return its answer."""
        with self.listening:
            call.write_to(self.replies)
            if (result := Message.read_from(self.requests)) is None:
                raise BrokenPipeError
        return result

    def tell(self, status: str) -> None:
        """Send the plugin a status line while it waits for our reply."""
        with self.listening:
            Message().add("meanwhile", status).write_to(self.replies)


def activate_conda(prefix: Path) -> None:
    """Put the libraries of the conda environment at `prefix` on the PATH, if it is one.

    Fiji starts the worker without activating its environment, and on Windows conda's libraries are
    found through the PATH.
    """
    libraries = prefix / "Library" / "bin"
    if (prefix / "conda-meta").is_dir() and libraries.is_dir():
        os.environ["PATH"] = os.pathsep.join([str(libraries), os.environ.get("PATH", "")])
        if sys.platform == "win32":
            os.add_dll_directory(str(libraries))


def main() -> None:
    """Announce our version, answer requests until the input closes, and end the process."""
    pipes = _Pipes()
    activate_conda(Path(sys.prefix))

    from fiji_enhance.bridge.serving.handler import answer
    from fiji_enhance.jvm import remote

    try:
        Message().add("version", __version__).write_to(pipes.replies)
        while (request := Message.read_from(pipes.requests)) is not None:
            remote.plugin = pipes.call_with if request.is_at_least(2) else None
            request.caller = pipes.call
            pipes.listening.release()
            reply = answer(request, pipes.tell)
            pipes.listening.acquire()
            reply.write_to(pipes.replies)
            del request, reply  # or a whole stack would stay in memory while we wait
    except BrokenPipeError:
        pass  # Fiji has gone
    sys.stderr.flush()
    os._exit(0)  # without waiting for the threads of a JVM that validation started


if __name__ == "__main__":
    main()
