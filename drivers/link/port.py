"""A wire: what is sent on it, the frames that come back, and whose turn it is."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn, Protocol

from ..errors import LinkError
from . import transports
from .arrival import Arrival
from .backoff import BackOff
from .clock import Clock
from .framing import BySilence, Damaged, Framer, Framing
from .outbox import Outbox
from .owed import Owed
from .surplus import Verdict, Watch
from .trace import Trace
from .transports import Transport
from .turns import Priority, Turns
from .uri import Uri

JOIN_TIME = 0.1
"""Seconds of silence after opening which show that no frame was under way."""
ADMISSION = 0.03
"""Seconds after connecting in which a busy converter usually hangs up."""
MAX_ADMISSION = 0.5
"""One that has hung up within this time is given twice as long as it took."""
ECHO_GAP = 0.05
"""Seconds of silence which show that bytes like the start of a request are not its echo."""
REST_FACTORS = (2, 4, 8, 10)
"""Boards that are down leave the line to the others this many times as long as they held it."""
MAX_REST = 120.0
_POLL = Priority.POLL


class User(Protocol):
    """What the links on one port know of each other."""

    trouble: str | None
    tended: bool
    signed: bool
    owed: Owed

    def report_down(self, cause: str) -> None: ...


class Port:
    """Only the thread that has the turn may call its methods."""

    def __init__(
        self,
        uri: Uri,
        framing: Framing,
        timeout: float,
        opener: Callable[[], Transport] | None = None,
        clock: Clock = time.monotonic,
    ) -> None:
        self.uri = uri
        self.framing = framing
        self.clock = clock
        self.turns = Turns()
        self.trace = Trace()
        self.framer = Framer(framing)
        self.watch = Watch()
        self.on_request = self.paired = False
        """As its transport says."""
        self.received = self.received_before = 0
        """Bytes in all, and up to the last request."""
        self.sent_at = self.heard_at = 0.0
        self.arrival = Arrival(uri)
        self.echoed = False
        """The last request has come back as an echo. Known only for frames without end marks."""
        self.damaged_at = -math.inf
        """When a byte last came with a parity error."""
        self.insisting = False
        """What is written now makes things safe."""
        self.free_at = 0.0
        """No request goes out before this time."""
        self.byte_pause = 0.0
        """Seconds between the bytes of a request, for firmware that needs them."""
        self.patience: Callable[[], float] = lambda: 0.0
        """Further seconds of silence before the port is opened anew.

        That may restart the board, and it drops a reply that is on its way.
        """
        self.links: tuple[User, ...] = ()
        self.addresses: set[str] = set()
        """Of the boards that share it."""
        self.back_off = BackOff(REST_FACTORS, MAX_REST, self._polled_links, clock)
        self._line_ends = b"\r\n" + b"".join(framing.ends)
        self._opener = opener or partial(transports.connect, uri, timeout)
        self._transport: Transport | None = None
        self._outbox: Outbox | None = None
        self._opened_at = 0.0
        self._admission = ADMISSION
        self._sent: tuple[bytes, ...] = ()
        """The last three requests."""
        self.stems: tuple[bytes, ...] = ()
        """The same without their line ends. An echo starts with one of them."""
        self._echo = b""
        """The last request, until its echo has come or cannot."""

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    def open(self) -> None:
        if self._transport:
            return
        try:
            self._transport = self._opener()
        except (OSError, UnicodeError) as error:  # the latter from an impossible host name
            raise LinkError(f"cannot open {self.uri}: {_words(error)}") from error
        self._outbox = Outbox(self._transport)
        self.on_request, self.paired = self._transport.on_request, self._transport.paired
        self._opened_at = self.clock()
        self.framer.clear()
        self.trace.add("!", b"opened")
        if self.framing.streams and self.fill(JOIN_TIME):
            self.framer.spoilt = True
        if self._transport.may_turn_away:
            self._await_admission()

    def close(self, wait: bool = True) -> None:
        """With `wait`, a write that was reported as sent gets time to leave."""
        if self._outbox:
            self._outbox.close(wait)
            self._transport = self._outbox = None
            self.on_request = self.paired = False
            self.watch.close(Verdict.SPOILT)
            self.trace.add("!", b"closed")

    def close_if_stale(self, asked_at: float) -> None:
        """A request sent at that time met silence: close the port if reopening may help."""
        age = asked_at - self._opened_at - self.patience()
        all_down = all(link.trouble for link in self.links)
        if all_down and self._transport and self._transport.worth_reopening(age):
            self.close()

    def withdraw(self) -> None:
        """Give up what was sent and is still waiting in this computer, unless it is safe."""
        if self._outbox:
            self._outbox.withdraw()

    def make_way(self) -> None:
        """Before a write: it must neither carry a failed one along, nor endanger a safe one."""
        if self._outbox and self._outbox.holds_withdrawn:
            lost = self._broken(OSError("nothing gets through"))
            if not self.insisting:
                raise lost
            self.open()
        elif self._outbox and not (self.insisting or self._outbox.await_room()):
            raise LinkError(f"{self.uri} is stalled; check the cable and the flow control")

    def send(self, data: bytes, writes: bool) -> None:
        if self._outbox and writes:
            self._outbox.note_write(self.insisting)
        elif self._outbox:
            self._outbox.note_read(len(data))
        try:
            transport = self._transport or _closed()
            rest = data
            while self.byte_pause and len(rest) > 1:
                transport.write(rest[:1])
                rest = rest[1:]
                time.sleep(self.byte_pause)
            transport.write(rest)
        except OSError as error:
            self.withdraw()
            raise self._broken(error) from error
        self.sent_at, self.received_before = self.clock(), self.received
        self.arrival.asked(len(rest), self.sent_at)
        self.trace.add(">", data, self.turns.priority is _POLL)
        if self.framing.drop_echo:
            self._sent = (*self._sent[-2:], data)
            self.stems = (*self.stems[-2:], data.rstrip(self._line_ends))
            self._echo, self.echoed = data, False

    def fill(self, timeout: float) -> bool:
        """Wait for bytes and pass them to `framer`. Return whether any came."""
        framer = self.framer
        if framer.buffer and isinstance(reader := framer.framing.reader, BySilence):
            timeout = min(timeout, self.heard_at + reader.seconds - self.clock())
        try:
            data = (self._transport or _closed()).read(timeout if timeout > 0 else 0.0)
        except OSError as error:
            raise self._broken(error) from error
        if data:
            self.received += len(data)
            self.heard_at = self.clock()
            self.arrival.heard(len(data), self.heard_at)
            self.trace.add("<", data, self.turns.priority is _POLL)
            if isinstance(data, Damaged):
                self.damaged_at = self.heard_at
                self.trace.add("!", b"parity error")
            framer.feed(data)
        elif framer.buffer:
            framer.quiet = round(self.clock() - self.heard_at, 6)
        return bool(data)

    def rest(self, seconds: float) -> None:
        """Let time pass without reading."""
        if seconds > 0:
            time.sleep(seconds)

    def next_frame(self, keep_echo: bool = False) -> bytes | None:
        """The next whole frame, less what an RS485 adapter hears of our own requests."""
        framer = self.framer
        if not framer.buffer:
            return None
        if not framer.framing.ends:
            frame = framer.next_frame(None if keep_echo else self._is_past_echo)
            if frame is not None and not keep_echo:
                self._echo = b""
            return frame
        while (frame := framer.next_frame()) is not None:
            if keep_echo or not frame.startswith(self.stems):
                return frame
            if (frame := self._without_echo(frame)) is not None:
                return frame
        return None

    def drop_echo(self) -> None:
        """Remove an echo that no reply followed, and whose line end ends no frame."""
        for request in self._sent if self.framer.buffer else ():
            self.framer.buffer = self.framer.buffer.removeprefix(request)

    def forget_sent(self) -> None:
        """No more echo is to come, so a frame like a recent request is the board's own."""
        self._sent = self.stems = ()
        self._echo = b""

    def _without_echo(self, frame: bytes) -> bytes | None:
        bare = frame.rstrip(self._line_ends)
        for request, stem in zip(self._sent, self.stems, strict=True):
            empty_reply = self.framing.keep_empty and frame == request
            if bare == stem and not empty_reply:
                return None
            if frame.startswith(request):
                frame = frame[len(request) :]
                bare = frame.rstrip(self._line_ends)
        return frame

    def _is_past_echo(self) -> bool:
        """Without end marks, an echo must go before the frame is measured."""
        framer, echo = self.framer, self._echo
        if len(framer.buffer) < len(echo) and echo.startswith(framer.buffer):
            return framer.quiet >= ECHO_GAP
        if echo and framer.buffer.startswith(echo):
            framer.buffer, self._echo, self.echoed = framer.buffer[len(echo) :], b"", True
        return True

    def _await_admission(self) -> None:
        """Or a converter's "Port already in use" could pass for a reply, and the link for up."""
        deadline, flooded = self._opened_at + self._admission, self.received + self.framing.limit
        while self.received < flooded and (left := deadline - self.clock()) > 0:
            self.fill(left)

    def _polled_links(self) -> list[User]:
        return [link for link in self.links if link.tended]

    def _broken(self, error: OSError) -> LinkError:
        if self._transport:
            age = self.clock() - self._opened_at
            self._admission = max(2 * age, ADMISSION) if age < MAX_ADMISSION else ADMISSION
        self.close(wait=False)
        cause = f"lost {self.uri}: {_words(error)}"
        # Whatever is there when the port returns, each board must identify itself anew.
        for link in self.links:
            link.report_down(cause)
        return LinkError(cause)


def _closed() -> NoReturn:
    raise OSError("the port is closed")


def _words(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
