"""The usual read, in a straight line: on a calm wire, one request gets one line that fits.

Nearly every poll is like that, and talk.py spends most of its time on ruling out all else. The
shortcut mends nothing. At the first thing out of the ordinary it stops, with every byte still in
the port's buffer, and the ordinary conversation goes on from there.

A thread that waits for a slow reply is woken for each byte. So a poll may send its request ahead,
leave the turn, and look for the reply when that should be whole. Whoever takes the turn sooner
first awaits the reply in its place (`Turns.unfinished`). A write thus waits for the transaction in
flight as always, and never for the poller.
"""

import math
from typing import TypeVar

from ..errors import LinkError
from .exchange import Exchange
from .link import Link
from .talk import JUST_NOW

T = TypeVar("T")

SLOW = 0.002
"""Seconds that a reply must take for its request to be sent ahead."""
LATER = 1.25
"""If a reply is not whole, it gets so many times as long, and so do the next replies."""
SOONER = 0.99
"""Each reply gets that much less than the one before, so about one in 23 needs a second look."""


class Shortcut:
    """For replies without a sequence number. Its methods need the turn, and raise LinkError."""

    def __init__(self, link: Link) -> None:
        self._link, self._talk, self._port = link, link.talk, link.port
        self._end = b"".join(link.port.framing.ends)
        self._slack = 1.0
        """The first look comes after so many times the fastest reply to the request."""
        self._looked = False

    def suits(self, step: Exchange[object]) -> bool:
        """Whether this is a plain read on a plain line. That never changes."""
        talk, framing = self._talk, self._port.framing
        if step.writes or step.mirrored or step.lengthy or step.timeout or step.framing:
            return False
        if len(framing.ends) != 1 or framing.streams or talk.pause or talk.patience < math.inf:
            return False
        return bool(step.request and step.accept)

    def read(self, step: Exchange[T]) -> T | None:
        """As `Link.converse` with `proven=False`. With None, that must follow at once."""
        talk, port = self._talk, self._port
        if talk.under_way is not step and not self._send(step):
            return None
        frame = self._await_line(port.sent_at + talk.timeout)
        if not (frame and step.accept) or (reply := step.accept(frame)) is None:
            return None
        if step.breaks_off and step.breaks_off(reply):
            return None
        watch = port.watch
        talk.under_way, port.framer.buffer, watch.answered_at = None, b"", port.heard_at
        watch.answered(step.request, step, frame, port.heard_at - port.sent_at, port.arrival)
        if not watch.familiar:
            self._link.batch = talk.batch
        return reply

    def send_ahead(self, step: Exchange[object], allowance: float) -> float | None:
        """Return when to `look`, or None if nothing was sent. A `read` of this step must follow."""
        port = self._port
        fastest = port.watch.fastest(step.request)
        if fastest < SLOW or port.paired:
            return None
        self._slack, self._looked = max(self._slack * SOONER, 0.5), False
        if (wait := fastest * self._slack) > allowance or fastest > allowance:
            return None
        return port.sent_at + min(wait, self._talk.timeout) if self._send(step) else None

    def look(self) -> float | None:
        """Return when to look again, or None if it is time to `read`."""
        port = self._port
        try:
            port.fill(0)
        except LinkError:
            self._give_up()
            raise
        if self._end in port.framer.buffer:
            return None
        if not self._looked:
            self._slack, self._looked = self._slack * LATER, True
        taken = (port.clock() - port.sent_at) * LATER
        return port.sent_at + taken if taken < self._talk.timeout else None

    def _send(self, step: Exchange[object]) -> bool:
        """Unless anything on the wire needs care."""
        talk, port = self._talk, self._port
        watch, framer, now = port.watch, port.framer, port.clock()
        if self._link.trouble or talk.owed or talk.rests or now < watch.wary_until:
            return False
        if port.insisting or port.on_request or len(port.links) > 1 or port.turns.urgent:
            return False
        if framer.buffer or framer.spoilt or (now - port.heard_at >= JUST_NOW and port.fill(0)):
            return False
        watch.begin(now, talk)
        talk.batch, talk.under_way = watch.batch, step
        talk.counters.requests += 1
        try:
            port.send(step.request, False)
        except LinkError:
            self._give_up()
            raise
        return True

    def _await_line(self, deadline: float) -> bytes | None:
        port = self._port
        framer = port.framer
        try:
            while self._end not in framer.buffer and len(framer.buffer) <= port.framing.limit:
                if not port.fill(left := deadline - port.clock()) and left <= 0:
                    return None
        except LinkError:
            self._give_up()
            raise
        frame = framer.only_frame(self._end)
        return None if not frame or frame.startswith(port.stems) else frame

    def _give_up(self) -> None:
        """The port broke. A converter may still deliver the reply."""
        talk = self._talk
        if talk.under_way:
            talk.owed.add(talk.under_way)
        talk.under_way = None
