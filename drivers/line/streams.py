"""The lines that a board sends unasked, and when they have stopped."""

import time
from contextlib import suppress

from ..errors import BoardError, LinkError, NoReply
from ..link import Port, escape
from ..link.parity import framing_hint
from ..sim import Clock
from .protocol import Protocol
from .request import Stream


class Freshness:
    """Its methods need the turn."""

    def __init__(self, protocol: Protocol, port: Port, clock: Clock) -> None:
        self.heard: set[Stream] = set()
        """Those that have come since the link came up, and are not stale."""
        self.stray: bytes | None = None
        """The last line that fitted nothing."""
        self._protocol = protocol
        self._port = port
        self._clock = clock
        self._due: dict[Stream, float] = {}
        self._looked_at = clock()
        # Where a line starts with its value, half a line and the next look like one.
        self._unmarked = any(
            not form.literals[0] for s in protocol.streams for form in s.line.forms
        )

    @property
    def all_stale(self) -> bool:
        return not self._due

    def restart(self) -> None:
        self.heard.clear()
        self._due = {stream: self._clock() + stream.stale for stream in self._protocol.streams}

    def came(self, stream: Stream) -> None:
        self.heard.add(stream)
        self.stray = None
        self._due[stream] = self._clock() + stream.stale

    def awaits(self, stream: Stream) -> bool:
        """Whether its first line may still come in time."""
        return stream in self._due and stream not in self.heard

    def drop_stalled_line(self, seconds: float) -> None:
        port = self._port
        if self._unmarked and port.framer.mid_frame and time.monotonic() - port.heard_at > seconds:
            port.framer.spoilt = True

    def drop_backlog(self, stream: Stream, seconds: float) -> None:
        """If nobody has listened for long, the lines that wait may be of any age."""
        if self._clock() - self._looked_at <= stream.stale:
            return
        port, deadline = self._port, time.monotonic() + seconds
        with suppress(LinkError):  # the next use of the link reports it
            while time.monotonic() < deadline and port.fill(0):
                while port.framer.next_frame() is not None:
                    pass
            if self._unmarked or port.framer.mid_frame:
                port.framer.spoilt = True  # a full buffer has lost what came next
        self.restart()

    def take_stale(self) -> list[Stream]:
        """Those that have gone stale since the last call."""
        self._looked_at = self._clock()
        stale = [stream for stream, due in self._due.items() if due < self._clock()]
        for stream in stale:
            del self._due[stream]
            self.heard.discard(stream)
        return stale

    def explain(self, stream: Stream, lapse: str) -> BoardError:
        cause = f"no line like {self._protocol.describe(stream.line)} {lapse}"
        if self.stray is not None:
            cause += f"; the board sent '{escape(self.stray[:100])}'{framing_hint(self.stray)}"
        elif self._port.framer.mid_frame and time.monotonic() - self._port.heard_at < stream.stale:
            cause += "; bytes come without a line end, so check reply_end and the baud rate"
        return NoReply(cause)
