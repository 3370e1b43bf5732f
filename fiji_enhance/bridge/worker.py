"""The process that serves a Fiji started as usual. It ends when its input closes."""

import os
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from fiji_enhance._version import __version__
from fiji_enhance.bridge.serving.protocol import Message


class _Pipes:
    def __init__(self) -> None:
        # They move to private descriptors, so that no print or read, Python's or C's, meets them.
        self.requests, self.replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.listening = threading.Lock()
        """Free only while the plugin waits for a reply, which is when it takes calls."""
        self.listening.acquire()

    def call_with(self, fields: Mapping[str, Sequence[object]]) -> Mapping[str, Sequence[bytes]]:
        call = Message()
        for key, values in fields.items():
            call.add_all(key, values)
        return self.call(call).fields

    def call(self, call: Message) -> Message:
        with self.listening:
            call.write_to(self.replies)
            if (result := Message.read_from(self.requests)) is None:
                raise BrokenPipeError
        return result

    def tell(self, status: str) -> None:
        with self.listening:
            Message().add("meanwhile", status).write_to(self.replies)


def activate_conda(prefix: Path) -> None:
    """Fiji starts us unactivated, and on Windows conda's libraries are found by the PATH."""
    libraries = prefix / "Library" / "bin"
    if (prefix / "conda-meta").is_dir() and libraries.is_dir():
        os.environ["PATH"] = os.pathsep.join([str(libraries), os.environ.get("PATH", "")])
        if sys.platform == "win32":
            os.add_dll_directory(str(libraries))


def main() -> None:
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
