"""One unit's requests and replies on a link.

Two things make Modbus RTU and ASCII hard:

- The reply to a read tells only its table and its size, so it fits every read of that shape. The
  link's defences cover that. They are quickest with two probes of different shapes.
- The reply to a single write has the very bytes of the request, and so has an adapter's echo of
  it. The reply to a read never has, so each read shows whether this port echoes. Unless the last
  one showed that it does not, the first copy of a write is dropped. A garbled echo looks like
  none, so after an echo it takes two reads to show that.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..errors import BadReply, BoardError, Busy, NoReply, Refused
from ..link import Exchange, Link
from ..link.surplus import Verdict
from . import protocol
from .frames import Frames, Message
from .protocol import Span

_LOYALTY = 8
"""After so many failed connects, the unit may have other addresses than before."""


class Dialogue:
    """Its methods need the turn."""

    def __init__(self, link: Link, frames: Frames, unit: int, spans: Iterable[Span]) -> None:
        """`spans` may be read to see whether the unit is there."""
        self._link = link
        self._frames = frames
        self._unit = unit
        self._number = 0
        self._spans = deque(dict.fromkeys(spans))
        self._spans.rotate()
        self._answered: dict[Span, None] = {}
        """These make the probes, as a unit may ignore any other read."""
        self._just_missed: Span | None = None
        self._last_read: Span | None = None
        self._answers_parts: bool | None = None
        """The first witness shows that."""
        self._tries = 0
        self._last_read_echoed = False
        self.link_went_down()

    def link_went_down(self) -> None:
        self._may_echo = not self._frames.numbered
        if self._just_missed and self._answered:  # it was not that read's fault
            self._answered[self._just_missed] = None
        self._just_missed = None

    def read(self, span: Span, proven: bool = True) -> dict[int, int]:
        """The words by address."""
        try:
            reply = self.ask(protocol.read_request(span), proven=proven)
        except NoReply:
            if not self._link.trouble and span in self._answered:
                del self._answered[span]
                self._just_missed = span
            raise
        self._answered[span] = self._just_missed = None
        self._last_read = span
        return dict(zip(span.addresses, protocol.unpack(span, reply[2:]), strict=True))

    def ask(self, request: bytes, proven: bool = True) -> bytes:
        """The reply. An exception is raised, in words."""
        if request[0] in protocol.MIRRORED:
            self._link.listen(0)  # a link that connects only now learns of an echo first
        exchange = self._exchange(request)
        (reply,) = self._link.converse([exchange], proven=proven)
        if not exchange.writes:
            echoed = self._link.port.echoed
            self._may_echo, self._last_read_echoed = echoed or self._last_read_echoed, echoed
        if error := protocol.failure(request, reply):
            raise error
        return reply

    def check(self) -> None:
        """Raise LinkError unless the unit itself answers. A refusal is an answer."""
        with suppress(Refused, BadReply, Busy):
            self.read(self._surest())

    def witness(self) -> None:
        """Prove the replies so far by a shorter read of another shape, which beats a silence."""
        port, last = self._link.port, self._last_read
        if len(port.links) > 1 or not last:  # two units do not answer in order
            return
        span = next((part for part in self._parts() if part.size < last.size), None)
        if span:
            try:
                self.ask(protocol.read_request(span), proven=False)
            except BoardError:
                self._answers_parts = bool(self._answers_parts)
                raise
            self._answers_parts = True
            if port.watch.stands_apart():
                port.watch.close(Verdict.GOOD)

    def probes(self) -> list[list[Exchange[bytes]]]:
        self._tries = self._tries + 1 if self._link.trouble else 0
        if self._tries > _LOYALTY:
            self._answered.clear()
        if self._link.trouble and not self._answered:
            self._spans.rotate(-1)  # an address that the unit ignores must not keep the link down
        spans = [first := self._surest()]
        others = list(self._answered)
        if not self._link.trouble:
            others += self._parts()
        spans += [span for span in others if span.shape != first.shape][:1]
        return [[self._exchange(protocol.read_request(span))] for span in spans]

    def _parts(self) -> Iterator[Span]:
        """Spans within those that were answered, which nearly every unit answers too."""
        for span in () if self._answers_parts is False else self._spans:
            if any(map(span.is_in, self._answered)):
                yield span

    def _surest(self) -> Span:
        return min(self._answered, key=lambda span: span.size, default=self._spans[0])

    def _exchange(self, request: bytes) -> Exchange[bytes]:
        frames, unit, function = self._frames, self._unit, request[0]
        number = self._number = (self._number + 1) % (1 << 16) if frames.numbered else 0

        def accept(frame: bytes) -> bytes | None:
            reply = frames.unpack(frame)
            if not reply or (reply.unit, reply.number) != (unit, number):
                return None
            return reply.body if protocol.answers(request, reply.body) else None

        return Exchange(
            frames.pack(Message(unit, request, number)),
            accept,
            writes=function not in protocol.READS,
            mirrored=function in protocol.MIRRORED and not self._may_echo,
            framing=frames.framing_for(unit, function),
        )
