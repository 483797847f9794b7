"""One board's requests and replies on an open port. Whether the link is up is for `Link`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from ..errors import LinkError, NoReply
from .exchange import Conversation, Exchange, Misfit
from .framing import BySilence
from .owed import Owed
from .parity import framing_hint
from .port import Port
from .surplus import Verdict
from .trace import escape

T = TypeVar("T")

RETRY = 0.25
"""Seconds between attempts to connect."""
FLOOD = 1 << 16
"""This many bytes without the reply end a transaction before its deadline."""
JUST_NOW = 0.0005
"""Seconds after a read for which the line is not looked at again before a request."""
GLANCE = 0.003
"""Seconds between looks, in a wait that something safe may cut short."""


class Dialect(Protocol):
    """What the link needs to know of a protocol. It calls these with the turn held."""

    tagged: bool
    """Replies carry a sequence number, so a stray one cannot pass for the right one."""

    def probes(self) -> Sequence[Conversation[object]]:
        """Harmless requests. Two whose replies differ prove soonest that the link is in step."""
        ...

    def greet(self) -> None:
        """Identify the board at each connect. A BoardError keeps the link down."""
        ...

    def overhear(self, frame: bytes) -> bool:
        """Take a frame that nobody waits for. Return whether it was of use."""
        ...

    def disowns(self, misfit: Misfit) -> bool:
        """Whether this answer to a probe shows that the port leads to another board."""
        ...

    def link_changed(self) -> None:
        """The link has come up or gone down, or is down for another cause."""
        ...

    def slipped(self, frame: bytes) -> None:
        """This line was one too many, so the latest readings may be those of other channels."""
        ...


class GaveWay(LinkError):
    """A long wait was cut short, as something safe must go out."""


@dataclass
class Counters:
    requests: int = 0
    timeouts: int = 0
    discarded: int = 0
    surplus: int = 0
    connects: int = 0


class Talk:
    """Its methods need the turn, and raise LinkError."""

    def __init__(self, port: Port, dialect: Dialect, timeout: float) -> None:
        self.port = port
        self.timeout = timeout
        self.pause = 0.0
        """Seconds to leave between a reply and the next request."""
        self.rests = False
        """The last request has a pause of its own."""
        self.patience = math.inf
        """Seconds after which a wait for a reply gives way to what is safe, if not the timeout."""
        self.counters = Counters()
        self.writes = 0
        """Requests sent that may have changed the board."""
        self.owed = Owed()
        self.neighbours: Sequence[Owed] = ()
        """What the other boards on the port owe, where their replies carry their address."""
        self.batch = port.watch.batch
        """The one that the last conversation joined."""
        self.under_way: Exchange[object] | None = None
        """The shortcut has sent its request, and leaves the reply to the next conversation."""
        self._dialect = dialect
        self._clock = port.clock

    def converse(self, steps: Conversation[T]) -> list[Any]:
        """The reply to each step, or None where it has none."""
        sent, self.under_way = self.under_way is steps[0], None
        mid_frame = not sent and self.clear_the_line()
        if not sent:
            self.port.turns.yield_here()
        if not (sent or self._dialect.tagged):
            self.port.watch.begin(self._clock(), self)
            self.batch = self.port.watch.batch
        before, replies, key = self.writes, [], b""
        for step in steps:
            if replies and step.request:
                mid_frame = self.clear_the_line()
            key += step.request or b"\0"
            try:
                if step.request and not sent:
                    self.send(step.request, step.writes, step.pause)
                replies.append(reply := self._reply(step, key, mid_frame and bool(step.request)))
            except LinkError:
                if self.writes > before:
                    self.port.withdraw()
                # Even after the port broke, a converter may deliver these.
                for rest in steps[len(replies) :]:
                    if rest is not step and rest.request:
                        break
                    if rest.accept:
                        self.owed.add(rest)
                raise
            if step.breaks_off and step.breaks_off(reply):
                break
        return replies

    def send(self, request: bytes, writes: bool, pause: float = 0.0) -> None:
        if writes:
            self.port.turns.stay()
            self.port.make_way()
        self.writes += writes
        self.counters.requests += 1
        self.port.send(request, writes)
        self.port.free_at = self._clock() + (pause if pause > self.pause else self.pause)
        self.rests = pause > 0

    def clear_the_line(self) -> bool:
        """Wait until a request may go out. Return whether that is in the middle of a frame."""
        port, tagged = self.port, self._dialect.tagged
        pauses = self.pause or self.rests
        if not (port.framer.mid_frame or pauses) and (
            tagged or self._clock() - port.heard_at < JUST_NOW
        ):
            return False
        if not tagged or pauses:
            surplus = self.counters.surplus
            self.listen(port.free_at)
            if self.counters.surplus > surplus:
                self._prove(gives_way=False, brisk=False)  # more may follow
        port.drop_echo()
        reader = port.framing.reader
        if port.framer.buffer and isinstance(reader, BySilence) and not port.framing.streams:
            self.listen(port.heard_at + reader.seconds)  # or the rest would join the next reply
        if not port.framer.mid_frame:
            return False
        if self._clock() - port.heard_at > self.timeout / 2 and not port.framing.streams:
            port.framer.clear()  # the rest of it will not come
            return False
        return not tagged

    def listen(self, deadline: float, until: Callable[[], object] | None = None) -> None:
        if self.port.on_request:
            self.port.rest(deadline - self._clock())
            return
        for frame in self._frames(deadline):
            self._overhear(frame)
            if until and until():
                return

    def prove(self, gives_way: bool = False, brisk: bool = False) -> bool:
        """Sit out the silence that vouches for the batch. Return whether the last reply stands.

        If it gives way, or is part of work that yields, the batch stays open for a later silence.
        """
        try:
            return self._prove(gives_way or self.port.turns.yields, brisk)
        except GaveWay:
            if not gives_way:
                self.port.turns.yield_here()
            raise

    def _prove(self, gives_way: bool, brisk: bool) -> bool:
        port, watch, stands = self.port, self.port.watch, True
        silence, give_up = min(watch.silence, 2 * self.timeout), self._clock() + 3 * self.timeout
        not_before = min(watch.batch.not_before, give_up)
        quiet_at = max(watch.answered_at + silence, not_before)
        patient_until = -math.inf if gives_way else math.inf
        if brisk and not (port.on_request or port.paired):
            soon = watch.answered_at + watch.brisk_silence(port.arrival, self._clock())
            soon = max(soon, not_before)
            if soon < quiet_at and self._stays_silent(soon, gives_way):
                quiet_at = soon
        # An instrument that speaks only when it is read has no line to spare.
        while not (port.on_request or port.paired):
            surplus = self.counters.surplus
            for frame in self._frames(quiet_at, patient_until):
                self._overhear(frame)
                if self.counters.surplus > surplus:
                    stands &= watch.repeats_last(frame)
                    break
            if self.counters.surplus > surplus:
                quiet_at = self._clock() + silence
            elif port.framer.mid_frame and port.heard_at + silence > self._clock():
                if port.framing.streams and port.heard_at > watch.answered_at + 3 * silence:
                    break  # these are other lines by now
                quiet_at = max(quiet_at, port.heard_at + silence)
            else:
                break
            if self._clock() > give_up:
                watch.close(Verdict.SPOILT)
                return False
        watch.close(Verdict.GOOD)
        watch.proven_at = self._clock()
        return stands

    def get_in_step(self) -> None:
        """Prove that the board answers, and that no reply to an earlier request is to come."""
        for probe in self._dialect.probes():
            self.give_way()
            try:
                self.converse(probe)
            except NoReply:
                self.port.withdraw()  # or a write that has failed could act when the board returns
                raise
            if not self.owed:
                return
        # The replies look alike, so only silence can tell. Those that are merely slow come
        # as far apart as their requests went, which is a timeout and a retry.
        self.await_owed(2 * self.timeout + RETRY)
        self.owed.clear()

    def await_owed(self, seconds: float) -> None:
        """Return once all that is owed has come, or nothing of it for so long."""
        deadline = self._clock() + seconds
        while self.owed and (now := self._clock()) < deadline:
            self.give_way()
            received = self.port.received
            for frame in self._frames(deadline if self.port.on_request else now + GLANCE):
                if self._overhear(frame)[0]:
                    deadline = self._clock() + seconds
                    break
            if self.port.received > received + FLOOD:
                return

    def _stays_silent(self, until: float, gives_way: bool) -> bool:
        """Whether no byte follows the last reply by then."""
        port = self.port
        while port.heard_at <= port.watch.answered_at and not port.framer.mid_frame:
            if (left := until - self._clock()) <= 0:
                return True
            if gives_way:
                self.give_way()
            port.fill(min(left, GLANCE))
        return False

    def _reply(self, step: Exchange[T], key: bytes, too_early: bool) -> T | None:
        """A frame that began before the request went out is too early to be its reply."""
        port = self.port
        if not step.accept:
            if step.writes:
                port.watch.wrote(None)
            return None
        timeout = step.timeout or self.timeout
        sent_at = port.sent_at if step.request else self._clock()
        received = port.received_before if step.request else port.received
        stray, deadline, flooded = None, sent_at + timeout, received + FLOOD
        patient_until = sent_at + (self.patience if self.patience < self.timeout else self.timeout)
        port.framer.framing = step.framing or port.framing
        try:
            while (frame := self._next_frame(deadline, step, patient_until, flooded)) is not None:
                if too_early and not port.framer.framing.ends:  # those bytes may have been noise
                    too_early = len(frame) + len(port.framer.buffer) > port.received - received
                if too_early or (reply := step.accept(frame)) is None:
                    if not any(self._overhear(frame)) and not too_early:
                        stray = frame
                    too_early = False
                    continue
                self._answered(step, key, frame, sent_at)
                return reply
        finally:
            port.framer.framing = port.framing
        self.counters.timeouts += 1
        if stray is not None and step.expects:
            asked = escape((step.request or key.rstrip(b"\0")).strip())
            cause = f"the reply '{escape(stray[:100])}' to '{asked}' does not fit {step.expects}"
            cause += "" if step.framing or not port.framing.ends else framing_hint(stray)
            raise Misfit(cause, key, stray)
        raise NoReply(self._explain_silence(port.received - received, timeout))

    def _answered(self, step: Exchange[object], key: bytes, frame: bytes, sent_at: float) -> None:
        port, watch, now = self.port, self.port.watch, self._clock()
        port.free_at = now + self.pause
        if step.lengthy:
            watch.forget_recent()
        elif not self._dialect.tagged:
            watch.answered_at = now
            watch.answered(key, step, frame, now - sent_at, port.arrival)
        if not self.owed:
            return
        # An earlier request that the frame fits has the first claim to it.
        if earlier := self.owed.settle(frame):
            self.owed.add(replace(step, answered=earlier.answered))
            self.counters.discarded += not self._dialect.overhear(frame)
        else:
            self.owed.clear()

    def _overhear(self, frame: bytes) -> tuple[bool, bool]:
        """Take a frame that is not the awaited one. Return if it was owed, and if it was of use."""
        watch = self.port.watch
        if self.neighbours and any(owed.settle(frame) for owed in self.neighbours):
            self.counters.discarded += 1
            self.port.free_at = self._clock() + self.pause
            return False, True
        owed = self.owed.settle(frame) if self.owed else None
        used = self._dialect.overhear(frame)
        if owed:
            self.port.free_at = self._clock() + self.pause
        self.counters.discarded += not used
        if (not owed or owed.answered) and watch.is_surplus(frame):
            self.counters.surplus += 1
            watch.slipped(frame, self._clock())
            self._dialect.slipped(frame)
        return bool(owed), used

    def _frames(self, deadline: float, patient_until: float = math.inf) -> Iterator[bytes]:
        """The frames that have come or come by the deadline. Past its patience, it gives way."""
        flooded = self.port.received + FLOOD
        return iter(partial(self._next_frame, deadline, None, patient_until, flooded), None)

    def _next_frame(
        self, deadline: float, awaited: Exchange[object] | None, patient_until: float, flooded: int
    ) -> bytes | None:
        port = self.port
        keep_echo = awaited is not None and awaited.mirrored
        while not port.framer.buffer or (frame := port.next_frame(keep_echo)) is None:
            now = self._clock()
            wait = deadline - now
            # Before a request, all that has piled up must go, however late it is.
            if port.received > flooded or (wait <= 0 and awaited):
                return None
            if wait > 0 and patient_until < deadline and not port.on_request:
                wait = min(wait, max(patient_until - now, GLANCE))
                if now > patient_until:  # a proof, or a long step such as the end of a move
                    self.give_way()
            if not port.fill(wait) and deadline - now <= 0.001:
                return port.next_frame(keep_echo)
        return frame

    def give_way(self) -> None:
        """Raise GaveWay if something safe waits for the turn."""
        if self.port.turns.urgent:
            raise GaveWay(f"the wait for {self.port.uri} gave way to a request that makes it safe")

    def _explain_silence(self, received: int, timeout: float) -> str:
        uri = self.port.uri
        if received and self._clock() - self.port.damaged_at < 2 * timeout:
            return f"the reply from {uri} had a parity error; check the cable and the line settings"
        if received > self.port.framing.limit:
            return f"{uri} sends bytes without end; check the baud rate and the cable"
        if received and self.port.framer.mid_frame:
            hint = framing_hint(self.port.framer.buffer) if self.port.framing.ends else ""
            cause = (
                f"the reply from {uri} has no end"
                if hint
                else f"the reply from {uri} was cut short"
            )
            return cause + (hint or "; check the cable and the baud rate")
        if received:
            return f"no fitting reply from {uri} within {timeout:g} s, only late or garbled ones"
        return f"no reply from {uri} within {timeout:g} s"
