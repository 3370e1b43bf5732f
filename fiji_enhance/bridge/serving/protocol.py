"""Messages between the plugin and Python. The twin of Message.java.

A message is "FENH", a count, and that many (key, value) pairs, each part a length and its bytes.
Numbers are big-endian with 32 bits, text is UTF-8, and a key may repeat. This framing never
changes. What the keys mean is versioned by each request's ``protocol`` value, and every released
version stays served.
"""

from collections.abc import Callable, Iterable
from typing import IO, Self

from fiji_enhance.errors import FijiEnhanceError, InputError

SERVED_PROTOCOLS = ("1", "2", "3", "4")
_MAGIC = b"FENH"
_MOST_BYTES_PER_READ = 2**24


class ProtocolError(FijiEnhanceError):
    """The other side sent something that is no message, or one that lacks a key."""


class Message:
    def __init__(self) -> None:
        self.fields: dict[str, list[bytes]] = {}
        self.caller: Callable[[Message], Message] | None = None
        """Of a request: the way back to the plugin, while that waits for the reply."""

    def call_plugin(self, call: "Message") -> "Message":
        if self.caller is None:
            raise ProtocolError("The plugin takes no calls.")
        if "error" in (answer := self.caller(call)):
            raise InputError(answer.text("error"))
        return answer

    def add(self, key: str, *values: object) -> Self:
        return self.add_all(key, values)

    def add_all(self, key: str, values: Iterable[object]) -> Self:
        for value in values:
            text = str(value).lower() if isinstance(value, bool) else value
            encoded = text if isinstance(text, bytes) else str(text).encode(errors="replace")
            self.fields.setdefault(key, []).append(encoded)
        return self

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def texts(self, key: str) -> list[str]:
        return [value.decode(errors="replace") for value in self.fields.get(key, [])]

    def text(self, key: str) -> str:
        if key not in self:
            raise ProtocolError(f"The plugin's request has no {key!r}.")
        return self.texts(key)[0]

    def numbers(self, key: str) -> tuple[float, ...]:
        return tuple(map(float, self.texts(key)))

    def is_at_least(self, protocol: int) -> bool:
        """Whether a request comes from a plugin that knows what that protocol added."""
        return any(each in SERVED_PROTOCOLS[protocol - 1 :] for each in self.texts("protocol"))

    def pairs(self, keys: str, values: str) -> dict[str, str]:
        return dict(zip(self.texts(keys), self.texts(values), strict=True))

    def write_to(self, stream: IO[bytes]) -> None:
        stream.write(_MAGIC + sum(map(len, self.fields.values())).to_bytes(4))
        for key, values in self.fields.items():
            name = key.encode()
            for value in values:
                stream.write(len(name).to_bytes(4) + name + len(value).to_bytes(4))
                stream.write(value)
        stream.flush()

    @classmethod
    def read_from(cls, stream: IO[bytes]) -> Self | None:
        """The next message, or None if the stream has ended between two."""
        if not (magic := stream.read(4)):
            return None
        if magic != _MAGIC:
            raise ProtocolError(f"A message starts with {_MAGIC!r}, not {magic!r}.")
        message = cls()
        for _ in range(_read_number(stream)):
            key = _read(stream, _read_number(stream)).decode(errors="replace")
            message.add(key, _read(stream, _read_number(stream)))
        return message


def _read_number(stream: IO[bytes]) -> int:
    return int.from_bytes(_read(stream, 4))


def _read(stream: IO[bytes], size: int) -> bytes:
    """In pieces, so that a damaged length allocates no more than really arrives."""
    pieces = []
    while size:
        if not (piece := stream.read(min(size, _MOST_BYTES_PER_READ))):
            raise ProtocolError("The message ends too early.")
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)
