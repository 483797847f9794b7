"""The half of the driver that changes nothing: connecting, reading and listening."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ..board import Board
from ..channel import Value
from ..errors import BadReply, BoardError, LinkError, NoReply, OtherBoard, OutOfRange, Refused
from ..events import Topic
from ..files.text import suggest
from ..link import Conversation, Exchange, Framing, Link, Misfit, Priority, State, Uri, escape
from ..link.surplus import LONGEST_BATCH, Verdict
from ..link.talk import GLANCE
from ..link.transports import BOOT_TIME
from ..link.uri import with_defaults
from ..model import Values
from ..sim import Clock
from .dialogue import Answer, Dialogue
from .identity import Identity
from .protocol import Channel, Protocol
from .request import Read, Stream
from .simulator import LineSimulator
from .streams import Freshness
from .template import decode
from .written import LastWritten

LISTEN_INTERVAL = 0.05
"""Seconds between looks at what a streaming board has sent."""
IDENTIFY_EVERY = 5.0
"""Seconds after which a board that is in use is asked again who it is."""
INIT_EVERY = 5.0
"""Seconds for which a strange line is no reason to send `init` again, as it may be its reply."""


class LineReader(Board[str]):
    def __init__(
        self,
        uri: str,
        protocol: Protocol,
        timeout: float = 1.0,
        simulator: LineSimulator | None = None,
        clock: Clock = time.monotonic,
        *,
        identity: str | None = None,
    ) -> None:
        """With `identity`, the link stays down unless `identify` gets this very reply."""
        if identity and not protocol.identify:
            raise ValueError("an identity needs 'identify' in the protocol file")
        self.protocol = protocol
        self._identity = Identity(identity)
        self._identified_at = -math.inf
        self._misread = self._stranger = b""
        """What the board said last in place of a reading, and in place of its identity."""
        self._needs_init, self._init_at = False, -math.inf
        uri = with_defaults(uri, protocol.port)
        super().__init__(
            uri, protocol.framing, timeout, lambda: simulator or LineSimulator(protocol)
        )
        self.link.talk.pause = protocol.gap
        if protocol.only_streams:  # a restart would keep the board from ever reaching a rare line
            self.link.port.patience = lambda: max(stream.stale for stream in protocol.streams)
        self._dialogue = Dialogue(protocol, self.link)
        self._freshness = Freshness(protocol, self.link.port, clock)
        self._reads = deque(read for read in protocol.reads if not read.condition)
        sources = {key: channel.source for key, channel in protocol.channels.items()}
        self._asked = {key: read for key, read in sources.items() if isinstance(read, Read)}
        self._plain = {key: self._only_step(read) for key, read in self._asked.items()}
        self._failing: dict[Read, type[BoardError]] = {}
        self._written = LastWritten(lambda key, error: self.record({key: error}))
        self._requests_seen: dict[str, int] = {}
        self._greeting = False
        self._first_lines: list[Values[str]] = []
        """What the streams gave during the greeting, which waits until the link is up."""

    @property
    def identity(self) -> str:
        """The board's latest reply to `identify`."""
        return self._identity.text

    def warning(self) -> str | None:
        return self._identity.warning

    def accept_identity(self) -> None:
        """End the warning that another unit answers."""
        with self.link.turn(Priority.WRITE):
            self._identity.accept()
            self.tell(Topic.STATE)

    def read_quickly(
        self, key: str, priority: Priority = Priority.READ, proven: bool = False
    ) -> tuple[Any, bool]:
        if not isinstance(stream := self._channel(key).source, Stream):
            return super().read_quickly(key, priority, proven)
        if not self.link.tended:
            with self.link.turn(priority):
                self._freshness.drop_backlog(stream, self.link.timeout)
        self._listen(0, priority)
        while self._freshness.awaits(stream) and not self.link.tended:
            self._listen(LISTEN_INTERVAL, priority)
        if (reading := self.readings[key]).error:
            raise type(reading.error)(*reading.error.args)
        return reading.value, True

    def poll(
        self, keys: Iterable[str], priority: Priority = Priority.POLL, hold: bool = False
    ) -> None:
        asked = (
            key
            for key in keys
            if key in self._asked or not isinstance(self._channel(key).source, Stream)
        )
        super().poll(asked, priority, hold)

    def tend(self) -> float | None:
        port = self.link.port
        if self.protocol.identify and port.watch.answered_at > self._identified_at + IDENTIFY_EVERY:
            with self.link.turn(Priority.POLL):
                self._identify(proven=False)
        if not self.protocol.streams:
            return None
        self._listen(0, Priority.POLL)
        if self._needs_init:
            with self.link.turn(Priority.POLL):
                self._init_again()
        return LISTEN_INTERVAL

    def probes(self) -> Sequence[Conversation[object]]:
        reads = self._harmless_reads()
        if self.link.trouble:
            self._reads.rotate(-1)
        probes = self._dialogue.probes(reads)
        if self.link.trouble and not self.link.insists and self.protocol.init:
            first = self._dialogue.conversation(self.protocol.init)
            return [[*first, *(probes[0] if probes else ())], *probes[1:]]
        return probes

    def greet(self) -> None:
        self._written.forget("the link was lost")
        self._needs_init, self._init_at = False, self.link.port.clock()
        if self.protocol.identify:
            self._identify(proven=True)
        with suppress(NoReply):  # the reads may still work
            self._dialogue.empty_error_queue(surely=True)
        self._freshness.restart()
        if self.protocol.only_streams:
            self._await_any_line()
        for stream in set(self.protocol.streams) - self._freshness.heard:
            self._fail(stream, self._freshness.explain(stream, "has come yet"))

    def link_changed(self) -> None:
        super().link_changed()
        lines, self._first_lines = self._first_lines, []
        for values in () if self.link.trouble else lines:
            self.record(values)

    def witness(self, busy: bool) -> None:
        """Unlike a silence, the reply to `identify` is a proof however the board dawdles."""
        due = busy and self.link.port.clock() > self._identified_at + LONGEST_BATCH
        if self.protocol.identify and (due or self._identity.pinned):
            self._identify(proven=False)

    def disowns(self, misfit: Misfit) -> bool:
        """A clean line, given twice to `identify` and to nothing else, is another's identity."""
        if not self._asked_who(misfit):
            return False
        text, repeated = decode(misfit.frame).strip(), self._stranger == misfit.frame
        self._stranger = misfit.frame
        is_clean = text.isascii() and text.isprintable() and any(map(str.isalpha, text))
        return repeated and is_clean and misfit.frame != self._misread

    def overhear(self, frame: bytes) -> bool:
        text = self.protocol.replies.unpack(frame)
        if self.protocol.ignores(decode(frame)) if text is None else self._dialogue.overhear(text):
            return True
        if text is not None and (streamed := self.protocol.streamed(text)):
            # Until the link is up, the line may be that of some other instrument.
            if self._greeting or not self.link.trouble:
                self._freshness.came(stream := streamed[0])
                if why := self.protocol.refusal(text):
                    values = dict.fromkeys(self.protocol.fed_by[stream], Refused(why))
                else:
                    values = self.protocol.decode(stream, streamed[1], text)
                (self._first_lines.append if self._greeting else self.record)(values)
            return True
        self._freshness.stray = frame
        if text is None or not self.protocol.resembles_an_answer(text):
            self._written.forget(f"'{escape(frame.strip()[:100])}' may be the banner of a reset")
            self._needs_init |= self.link.port.clock() > self._init_at + INIT_EVERY
        if text and not any(self.protocol.all_requests()) and (why := self.protocol.refusal(text)):
            for stream in self.protocol.streams:
                self._fail(stream, Refused(why))
        return False

    def make_link(self, uri: Uri, framing: Framing, timeout: float) -> Link:
        address = None if self.rig else self.protocol.bus_address
        port = self.make_port(uri, framing, timeout)
        return Link(port, self, timeout, address, self.protocol.signed)

    def fetch(self, key: str) -> Values[str]:
        if not (read := self._asked.get(key)):
            return {key: self._last_written(self._channel(key).name)}
        try:
            if (step := self.plain_read(key)) and (answer := self._shortcut.read(step)):
                return self.protocol.decode(read, answer.fields, answer.text)
            return self._ask(read, proven=False)
        except BoardError as error:
            error = BadReply(str(error)) if isinstance(error, Misfit) else error
            return dict.fromkeys(self.protocol.fed_by[read], error)

    def plain_read(self, key: str) -> Exchange[Answer] | None:
        if self._needs_init or (self._failing and self._asked.get(key) in self._failing):
            return None
        return self._plain.get(key)

    def _only_step(self, read: Read) -> Exchange[Answer] | None:
        step, *more = self._dialogue.conversation(read)
        return step if not (more or read.condition) and self._shortcut.suits(step) else None

    def _harmless_reads(self) -> list[Read]:
        # One broken channel must neither take the link down nor keep it down.
        reads = [read for read in self._reads if self.link.trouble or read not in self._failing]
        identify = self.protocol.identify
        return [identify, *reads] if identify else reads or list(self._reads)

    def _asked_who(self, misfit: Misfit) -> bool:
        if not (identify := self.protocol.identify):
            return False
        steps = self._dialogue.conversation(identify)[: identify.main + 1]
        asked = b"".join(step.request or b"\0" for step in steps)
        return misfit.request.endswith(asked) if self.protocol.init else misfit.request == asked

    def _identify(self, proven: bool) -> None:
        assert self.protocol.identify
        link, watch = self.link, self.link.port.watch
        self._identified_at = link.port.clock()
        text = self._dialogue.ask(self.protocol.identify, proven).text.strip()
        self._identified_at = watch.answered_at
        if not proven and self._identity.is_news(text):
            link.port.turns.stay()  # not even what is safe may go to another unit
            link.spoil()  # those readings may be another unit's
            self._written.forget("another unit answers")
            self._identify(proven=True)
            return
        if watch.stands_apart():
            watch.close(Verdict.GOOD)
        try:
            self._identity.see(text, link.port.uri)
        except OtherBoard as error:
            link.report_down(str(error), State.FOREIGN)
            raise
        self.tell(Topic.STATE)

    def _init_again(self) -> None:
        """After a sign that the board has restarted while the link stayed up."""
        if self._needs_init and not (self.link.insists or self.link.trouble):
            if self.protocol.init:
                self._dialogue.ask(self.protocol.init)
            self._needs_init, self._init_at = False, self.link.port.clock()

    def _ask(self, read: Read, proven: bool = True) -> dict[str, Value | BadReply]:
        """Every channel that the reply feeds."""
        if (condition := read.condition) and isinstance(
            first := self.protocol.channels[condition.channel].source, Read
        ):
            state = self._ask(first, proven)[condition.channel]
            if isinstance(state, BadReply) or (state == condition.state) != condition.equal:
                cause = state if isinstance(state, BadReply) else f"{condition.channel} is {state}"
                return dict.fromkeys(self.protocol.fed_by[read], BadReply(f"not read, as {cause}"))
        try:
            if self._needs_init:
                self._init_again()
            answer = self._dialogue.ask(read, proven)
        except BoardError as error:
            if isinstance(error, Misfit) and not self._asked_who(error):
                self._misread = error.frame
            if type(error) is NoReply and self._failing.get(read) is not NoReply:
                self._written.forget("a reply went missing")
            self._needs_init |= isinstance(error, NoReply)
            self._failing[read] = type(error)
            raise
        if self._failing:
            self._failing.pop(read, None)
        return self.protocol.decode(read, answer.fields, answer.text)

    def _last_written(self, key: str) -> Value:
        # Unless something else uses the line, nobody would notice a lost port or a dead board.
        self.link.listen(0)
        counters = self.link.counters
        if self._requests_seen.get(key) == counters.requests and (reads := self._harmless_reads()):
            self._failing.pop(reads[0], None)
            with suppress(Refused):
                self._ask(reads[0])
        self._requests_seen[key] = counters.requests
        return self._written.get(key)

    def _channel(self, key: str) -> Channel:
        if not (channel := self.protocol.channels.get(key)):
            raise OutOfRange(f"no channel {key!r}{suggest(key, self.protocol.channels)}")
        return channel

    def _fail(self, stream: Stream, error: BoardError) -> None:
        self.record(dict.fromkeys(self.protocol.fed_by[stream], error))

    def _await_any_line(self) -> None:
        patience = min(max(stream.stale for stream in self.protocol.streams), BOOT_TIME)
        deadline = time.monotonic() + patience
        self._greeting, self._first_lines = True, []
        try:
            while not self._freshness.heard:
                if time.monotonic() > deadline:
                    lapse = f"from {self.link.port.uri}"
                    raise self._freshness.explain(self.protocol.streams[0], lapse)
                self.link.talk.give_way()
                self.link.listen(GLANCE)
        finally:
            self._greeting = False

    def _listen(self, seconds: float, priority: Priority) -> None:
        with self.link.turn(priority):
            self.link.listen(seconds)
            self._freshness.drop_stalled_line(self.link.timeout / 2)
            for stream in self._freshness.take_stale():
                self._written.forget("the board's lines stopped")
                self._needs_init = True
                error = self._freshness.explain(stream, f"for {stream.stale:g} s")
                self._fail(stream, error)
                if self.protocol.only_streams and self._freshness.all_stale:
                    self.link.report_down(str(error))
                    raise LinkError(str(error))
