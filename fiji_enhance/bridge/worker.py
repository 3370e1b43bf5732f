"""The process that serves a Fiji started as usual. It ends when its input closes."""

import os
import sys

from fiji_enhance._version import __version__
from fiji_enhance.bridge.serving.protocol import Message


def main() -> None:
    # The pipes move to private descriptors, so that no print or read, Python's or C's, meets them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    from fiji_enhance.bridge.serving.handler import answer

    try:
        Message().add("version", __version__).write_to(replies)
        while (request := Message.read_from(requests)) is not None:
            answer(request).write_to(replies)
            del request  # or a whole stack would stay in memory while we wait
    except BrokenPipeError:
        pass  # Fiji has gone
    sys.stderr.flush()
    os._exit(0)  # without waiting for the threads of a JVM that validation started


if __name__ == "__main__":
    main()
