"""Cutting a byte stream into frames: by an end mark, by length, or by silence."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

LOOKALIKES = bytes(byte | 0x80 for byte in b"+-.0123456789ABCDEFabcdef") + bytes(
    byte & ~0x20 for byte in b".02456789"
)
"""A sign or digit with a parity bit on it, or one bit lost. Not XON and XOFF, which boards send."""
NOISE = bytes([*range(0x09), *range(0x0E, 0x20), *range(0x7F, 0x100)]).translate(None, LOOKALIKES)
"""What a glitch on the line looks like: bytes that no text starts with, even a damaged one."""

Cut = tuple[bytes | None, int]
"""A frame, or None for bytes that are none, and how many bytes that uses up."""


class Damaged(bytes):
    """Received bytes, of which those at the positions in `bad` had a parity or framing error."""

    bad: Sequence[int]

    def __new__(cls, data: bytes, bad: Sequence[int]) -> Self:
        self = super().__new__(cls, data)
        self.bad = bad
        return self


@dataclass(frozen=True)
class ByEnd:
    """Any of these marks ends a frame, and is left out of it."""

    ends: tuple[bytes, ...] = (b"\n",)

    def cut(self, buffer: bytes, quiet: float) -> Cut | None:
        end = self._pattern.search(buffer)
        return end and (buffer[: end.start()], end.end())

    @cached_property
    def _pattern(self) -> re.Pattern[bytes]:
        return re.compile(b"|".join(map(re.escape, sorted(self.ends, key=len, reverse=True))))


@dataclass(frozen=True)
class ByLength:
    """The length is fixed, or the start of the frame tells it."""

    length: int | Callable[[bytes], int | None]
    """A function gives None while it cannot tell, and 0 if no frame starts at the first byte."""

    def cut(self, buffer: bytes, quiet: float) -> Cut | None:
        length = self.length(buffer) if callable(self.length) else self.length
        if length is None or length > len(buffer):
            return None
        return (buffer[:length], length) if length else (None, 1)


@dataclass(frozen=True)
class BySilence:
    """A frame is all that came before a pause."""

    seconds: float

    def cut(self, buffer: bytes, quiet: float) -> Cut | None:
        return (buffer, len(buffer)) if quiet >= self.seconds else None


Reader = ByEnd | ByLength | BySilence
"""Its `cut` takes the bytes that wait and the seconds since the last, and gives None for "more"."""


@dataclass(frozen=True)
class Framing:
    reader: Reader = ByEnd()
    limit: int = 4096
    """A longer frame is dropped whole."""
    keep_empty: bool = False
    noise: bytes = NOISE
    """These are dropped from the start of a frame that has an end mark."""
    streams: bool = False
    """The board never stops sending, so a port may open in the middle of a frame."""
    drop_echo: bool = True
    """A copy of a recent request is an adapter's echo, and no frame."""

    @cached_property
    def ends(self) -> tuple[bytes, ...]:
        return self.reader.ends if isinstance(self.reader, ByEnd) else ()


class Framer:
    """A buffer that gives frames, and holds no more than one read beyond the limit."""

    def __init__(self, framing: Framing) -> None:
        self.framing = framing
        """It may change between two frames."""
        self.buffer = b""
        self.quiet = 0.0
        """Seconds for which the line is known to have been silent."""
        self.spoilt = False
        """The frame that comes next is dropped, as a part of it is missing."""
        self._bad: list[int] = []
        """For each damaged byte, how many have come after it."""

    def feed(self, data: bytes) -> None:
        if self._bad or isinstance(data, Damaged):
            self._bad = [after + len(data) for after in self._bad if after < len(self.buffer)]
            self._bad += [len(data) - 1 - at for at in getattr(data, "bad", ())]
        self.buffer += data
        self.quiet = 0.0

    def next_frame(self, ready: Callable[[], bool] | None = None) -> bytes | None:
        """`ready` is asked wherever a frame may start. It may take bytes, or wait for more."""
        framing = self.framing
        while (not ready or ready()) and self.buffer:
            if not (cut := framing.reader.cut(self.buffer, self.quiet)):
                break
            frame, self.buffer = cut[0], self.buffer[cut[1] :]
            if frame is None:
                continue
            if self._bad and self._has_damage(len(self.buffer), len(self.buffer) + cut[1]):
                self.spoilt = True
            frame = frame.lstrip(framing.noise) if framing.ends else frame
            spoilt, self.spoilt = self.spoilt or len(frame) > framing.limit, False
            if not spoilt and (frame or framing.keep_empty):
                return frame
        if len(self.buffer) > framing.limit:
            self.buffer = self.buffer[-max(map(len, framing.ends), default=1) :]
            self.spoilt = True
        return None

    def only_frame(self, end: bytes) -> bytes | None:
        """What `next_frame` would give, if the buffer holds one clean frame and no more."""
        frame, ended, more = self.buffer.partition(end)
        if more or not (frame and ended) or self.spoilt or self._bad:
            return None
        framing = self.framing
        return None if frame[0] in framing.noise or len(frame) > framing.limit else frame

    @property
    def mid_frame(self) -> bool:
        if self.spoilt or not self.buffer:
            return self.spoilt
        damaged = bool(self._bad) and self._has_damage(0, len(self.buffer))
        return damaged or not self.framing.ends or bool(self.buffer.lstrip(self.framing.noise))

    def clear(self) -> None:
        self.buffer, self.spoilt = b"", False

    def _has_damage(self, nearest: int, farthest: int) -> bool:
        """Between these distances from the last byte that came."""
        return any(nearest <= after < farthest for after in self._bad)
