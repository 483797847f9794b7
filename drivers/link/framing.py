"""Cutting a byte stream into frames."""

import re
from dataclasses import dataclass

NOISE = bytes([*range(0x09), *range(0x0E, 0x20), *range(0x7F, 0x100)])
"""What a glitch on the line looks like: bytes that no text starts with."""


@dataclass(frozen=True)
class Framing:
    ends: tuple[bytes, ...] = (b"\n",)
    """Each of these ends a frame."""
    limit: int = 4096
    """A longer frame is dropped whole."""
    keep_empty: bool = False
    noise: bytes = NOISE
    """These are dropped from the start of a frame."""
    streams: bool = False
    """The board never stops sending, so a port may open in the middle of a frame."""


class Framer:
    """A buffer that gives frames, and holds no more than one read beyond the limit."""

    def __init__(self, framing: Framing) -> None:
        self.limit = framing.limit
        self._framing = framing
        ends = sorted(framing.ends, key=len, reverse=True)
        self._end = re.compile(b"|".join(map(re.escape, ends)))
        self._longest_end = len(ends[0])
        self._buffer = b""
        self._spoilt = False

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_frame(self) -> bytes | None:
        """Take the next whole frame, without its end."""
        while end := self._end.search(self._buffer):
            frame = self._buffer[: end.start()].lstrip(self._framing.noise)
            self._buffer = self._buffer[end.end() :]
            spoilt, self._spoilt = self._spoilt or len(frame) > self.limit, False
            if not spoilt and (frame or self._framing.keep_empty):
                return frame
        if len(self._buffer) > self.limit:
            self._buffer = self._buffer[-self._longest_end :]
            self._spoilt = True
        return None

    def take(self, count: int) -> bytes:
        """Take up to `count` bytes as they came, for a binary block."""
        block, self._buffer = self._buffer[:count], self._buffer[count:]
        return block

    def drop_prefix(self, prefix: bytes) -> None:
        self._buffer = self._buffer.removeprefix(prefix)

    def spoil(self) -> None:
        """Drop the frame that comes next, as a part of it is missing."""
        self._spoilt = True

    @property
    def mid_frame(self) -> bool:
        return self._spoilt or bool(self._buffer.lstrip(self._framing.noise))

    def clear(self) -> None:
        self._buffer, self._spoilt = b"", False
