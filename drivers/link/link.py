"""The conversation with one board: each reply tied to its request, or an error."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ..errors import BoardError, LinkError, NoReply, OutcomeUnknown
from .exchange import Exchange, Misfit
from .owed import Owed
from .port import Port
from .trace import escape
from .turns import Priority, Turns

T = TypeVar("T")

RETRY = 0.25
"""Seconds between attempts to connect."""
FLOOD = 1 << 16
"""This many bytes without the reply end a transaction before its deadline."""
DOUBLE_GAP = (0.002, 0.05)
"""Bounds, in seconds, of the wait for a second copy of a reply that has no tag."""


class Dialect(Protocol):
    """What the link needs to know of a protocol. It calls these with the turn held."""

    tagged: bool
    """Replies carry a sequence number, so a stray one cannot pass for the right one."""

    def probes(self) -> Sequence[Exchange[object]]:
        """Harmless requests. Two whose replies differ prove soonest that the link is in step."""
        ...

    def greet(self) -> None:
        """Identify the board at each connect. A BoardError keeps the link down."""
        ...

    def overhear(self, frame: bytes) -> bool:
        """Take a frame that nobody waits for. Return whether it was of use."""
        ...


@dataclass
class Counters:
    requests: int = 0
    timeouts: int = 0
    discarded: int = 0
    connects: int = 0


class Link:
    def __init__(self, port: Port, dialect: Dialect, timeout: float, pause: float = 0.0) -> None:
        self.port = port
        self.timeout = timeout
        self.pause = pause
        """Seconds to leave between a reply and the next request."""
        self.counters = Counters()
        self.trouble: str | None = f"not yet connected to {port.uri}"
        """Why the link is down, or None while it is up."""
        self.listeners: list[Callable[[], None]] = []
        """Called when `trouble` changes."""
        self.tended = False
        """Somebody calls `connect` regularly, so a request to a board that is down just fails."""
        self._dialect = dialect
        self._owed = Owed()
        self._connecting = False

    def turn(self, priority: Priority) -> Turns:
        """Wait for the line, for one or more transactions: `with link.turn(priority):`."""
        if self.trouble and self.tended and not self.port.turns.mine:
            raise LinkError(self.trouble)
        return self.port.turns.take(priority)

    def transact(
        self,
        exchange: Exchange[T],
        priority: Priority = Priority.READ,
        timeout: float | None = None,
    ) -> T:
        """Send a request and return its reply."""
        with self.turn(priority):
            self._prepare()
            try:
                return self._ask(exchange, timeout or self.timeout)
            except LinkError as error:
                if not isinstance(error, NoReply):
                    self._owed.add(exchange)  # a converter may deliver it after a reconnect
                    self.report_down(str(error))
                if exchange.writes:
                    raise OutcomeUnknown(f"the outcome of the write is unknown: {error}") from None
                raise

    def send(self, request: bytes, priority: Priority = Priority.WRITE) -> None:
        """Send a request that gets no reply, or whose replies `listen` will bring."""
        with self.turn(priority):
            self._prepare()
            self._guard(lambda: self._send(request))
            self.port.free_at = time.monotonic() + self.pause

    def outlast(self, exchange: Exchange[object]) -> None:
        """Return once a reply to this earlier request has been overheard, or cannot come."""
        with self.turn(Priority.WRITE):
            self._owed.add(exchange)
            self._prepare()

    def listen(self, seconds: float) -> None:
        """Pass what the board sends unasked to the dialect. Writes wait, so keep it short."""
        with self.turn(Priority.POLL):
            self._prepare()
            self._guard(lambda: self._overhear_until(time.monotonic() + seconds))

    def connect(self) -> None:
        """Bring the link up, or raise LinkError."""
        with self.port.turns.take(Priority.POLL):
            if not self.trouble:
                return
            started = time.monotonic()
            self._connecting = True
            try:
                self.port.open()
                self._get_in_step()
                self._dialect.greet()
            except BoardError as error:
                self.port.close_if_stale(started)
                self.report_down(str(error))
                raise LinkError(str(error)) from None
            finally:
                self._connecting = False
            self.counters.connects += 1
            self._set_trouble(None)

    def report_down(self, cause: str) -> None:
        """Fail requests with this cause until the next connect."""
        with self.port.turns.take(Priority.WRITE):
            self._set_trouble(cause)

    def close(self) -> None:
        with self.port.turns.take(Priority.WRITE):
            self.port.close()
            self.trouble = f"{self.port.uri} is closed"

    def _set_trouble(self, cause: str | None) -> None:
        if cause != self.trouble:
            self.trouble = cause
            for listener in self.listeners:
                listener()

    def _guard(self, action: Callable[[], object]) -> None:
        try:
            action()
        except LinkError as error:
            self.report_down(str(error))
            raise

    def _prepare(self) -> None:
        """Make sure that the link is up and in step."""
        if self.trouble and not self._connecting:
            if self.tended:
                raise LinkError(self.trouble)
            self.connect()
        if self._owed:
            self._guard(self._get_in_step)

    def _get_in_step(self) -> None:
        """Prove that the board answers, and that no reply to an earlier request is to come."""
        for probe in self._dialect.probes():
            try:
                self._ask(probe, self.timeout)
            except NoReply:
                self.port.withdraw()  # or a write that has failed could act when the board returns
                raise
            if not self._owed:
                return
        # The replies look alike, so only silence can tell. Those that are merely slow come
        # as far apart as their requests went, which is a timeout and a retry.
        quiet = 2 * self.timeout + RETRY
        while self._owed and self._await_owed(quiet):
            pass
        self._owed.clear()

    def _await_owed(self, seconds: float) -> bool:
        """Return whether one of the owed replies came in that time."""
        for frame in self._frames(time.monotonic() + seconds):
            self._overhear(frame)
            if self._owed.settle(frame):
                return True
        return False

    def _ask(self, exchange: Exchange[T], timeout: float) -> T:
        # A frame that began before the request went out cannot be its reply.
        too_early = self._send(exchange.request)
        sent_at, received = time.monotonic(), self.port.received
        stray = None
        for frame in self._frames(sent_at + timeout, exchange):
            reply = None if too_early else exchange.accept(frame)
            judged, too_early = not too_early, False
            # An earlier request that the frame fits has the first claim to it.
            contested = self._owed.settle(frame)
            if reply is not None:
                if contested:
                    self._owed.add(exchange)
                    self._overhear(frame)
                else:
                    self._owed.clear()
                self._rest_after(time.monotonic() - sent_at)
                return reply
            if not self._overhear(frame) and judged and not contested:
                stray = frame
        self._owed.add(exchange)
        self.counters.timeouts += 1
        if stray is not None and exchange.expects:
            raise Misfit(
                f"the reply '{escape(stray[:100])}' to '{escape(exchange.request.strip())}'"
                f" does not fit {exchange.expects}"
            )
        raise NoReply(self._explain_silence(self.port.received - received, timeout))

    def _send(self, request: bytes) -> bool:
        """Send when the line is free. Return whether that was in the middle of a frame."""
        mid_frame = False
        if not self._dialect.tagged or self.pause:
            self._overhear_until(self.port.free_at)
        self.port.drop_echo()
        if self.port.framer.mid_frame:
            stalled = time.monotonic() - self.port.heard_at > self.timeout / 2
            if stalled and not self.port.framing.streams:
                self.port.framer.clear()  # the rest of it will not come
            else:
                mid_frame = not self._dialect.tagged
        self.counters.requests += 1
        self.port.send(request)
        return mid_frame

    def _rest_after(self, round_trip: float) -> None:
        # A second copy of a reply starts to arrive in less time than the first took.
        gap = 0 if self._dialect.tagged else min(max(round_trip, DOUBLE_GAP[0]), DOUBLE_GAP[1])
        self.port.free_at = time.monotonic() + max(gap, self.pause)

    def _frames(self, deadline: float, awaited: Exchange[object] | None = None) -> Iterator[bytes]:
        """The frames that have come or come by the deadline, less any echo."""
        port = self.port
        flooded = port.received + FLOOD
        keep_echo = awaited is not None and awaited.mirrored
        while True:
            while (frame := port.framer.next_frame()) is not None:
                if keep_echo or (frame := port.without_echo(frame)) is not None:
                    yield frame
            left = deadline - time.monotonic()
            # Before a request, all that has piled up must go, however late it is.
            if port.received > flooded or (left <= 0 and awaited):
                return
            if not port.fill(left) and left <= 0.001:
                return

    def _overhear_until(self, deadline: float) -> None:
        if self.port.on_request:
            time.sleep(max(deadline - time.monotonic(), 0))
            return
        for frame in self._frames(deadline):
            self._owed.settle(frame)
            self._overhear(frame)

    def _overhear(self, frame: bytes) -> bool:
        if not (used := self._dialect.overhear(frame)):
            self.counters.discarded += 1
        return used

    def _explain_silence(self, received: int, timeout: float) -> str:
        uri = self.port.uri
        if received > self.port.framer.limit:
            return f"{uri} sends bytes without end; check the baud rate and the cable"
        if received and self.port.framer.mid_frame:
            return f"the reply from {uri} was cut short; check the cable and the baud rate"
        if received:
            return f"no fitting reply from {uri} within {timeout:g} s, only late or garbled ones"
        return f"no reply from {uri} within {timeout:g} s"
