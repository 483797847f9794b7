"""Messages to and from the port. Only the thread that has the turn may use it."""

import math
import time
from collections.abc import Iterator

from ..errors import LinkError
from ..link import Link
from .definition import Definition
from .protocol import Command, Decoder, Err, Ids, Message, Row, Word, encode

SLICE = 0.05
"""The longest, in seconds, that one read waits."""


class OtherBoard(LinkError):
    """The board gives an ID that is not the definition's."""


class Wire:
    """The link pairs each request with one reply line, which streams and blocks do not fit."""

    def __init__(self, link: Link, byte_pause: float) -> None:
        self.decoder = Decoder()
        self._link = link
        self._port = link.port
        self._byte_pause = byte_pause

    def send(self, request: bytes) -> None:
        self._link.counters.requests += 1
        if not self._byte_pause:
            self._port.send(request)
            return
        for index, byte in enumerate(request):
            if index:
                time.sleep(self._byte_pause)
            self._port.send(bytes([byte]))

    def receive(self, seconds: float) -> Iterator[Message]:
        """What has come, or the first that comes in that time."""
        if self._port.fill(seconds):
            yield from self.decoder.feed(self._port.framer.take(1 << 30))

    def drain(self) -> Iterator[Message]:
        """What has piled up, but not for long if more keeps coming."""
        deadline, before = time.monotonic() + SLICE, -1
        while before != self._port.received and time.monotonic() < deadline:
            before = self._port.received
            yield from self.receive(0)

    def identify(
        self, definition: Definition, seconds: float, quiet: float, rows_will_do: bool
    ) -> list[Message]:
        """Wait for the experiment's `IDS`, and return it with what else matters.

        `ids` is forbidden in a transfer, so it goes out only after `quiet` seconds of silence,
        and not between a row and its END.
        """
        self.decoder = Decoder()
        port, started = self._port, time.monotonic()
        received, ask_at = port.received, started + quiet
        errors: list[Message] = []
        rows = 0
        while (now := time.monotonic()) < started + seconds:
            if now >= max(ask_at, port.heard_at + quiet):
                self.send(encode(Command.IDS))
                ask_at = now + self._link.timeout
            for message in self.receive(SLICE):
                self.decoder.leave_block()
                if isinstance(message, Ids):
                    self.check(message, definition)
                    return [*errors, message]
                if isinstance(message, Err):
                    errors = [message]
                elif message is Word.END:
                    rows, ask_at = 0, now
                elif isinstance(message, Row) and definition.fits(message.fields):
                    rows, ask_at = rows + 1, math.inf
                    if rows_will_do and rows > 1:
                        return [message]
        self._link.counters.timeouts += 1
        if errors:
            assert isinstance(errors[0], Err)
            raise LinkError(f"no ID from {port.uri}; {definition.explain(errors[0].code)}")
        if port.received > received:
            raise LinkError(f"{port.uri} sends bytes but no ID; check the baud rate and the cable")
        raise LinkError(f"no ID from {port.uri} within {seconds:g} s")

    def check(self, ids: Ids, definition: Definition) -> None:
        if definition.id not in (ids.id, f"{ids.id} {ids.status}"):
            raise OtherBoard(f"the board at {self._port.uri} is {ids.id}, not {definition.id}")
