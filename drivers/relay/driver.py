"""The relay adapter for Python programs: the main device of its protocol. See states.py."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..board import Board
from ..errors import BoardError, Busy, LinkError, OutcomeUnknown, OutOfRange
from ..events import Topic
from ..link import Conversation, Exchange, Priority, escape
from ..link.talk import RETRY
from ..model import Values
from ..sim import Clock
from ..write import Write
from . import protocol
from .ledger import Ledger
from .procedure import Procedure, Reason
from .protocol import ALL, Ask, AskInput, AskRelay, Channels, Off, On, Query, Request, TakeTime
from .simulator import RelaySimulator
from .states import IN_PROCEDURE, WATCHED, Event, Phase, Stage
from .supervisor import Supervisor, switching
from .unsaved import DISK_RETRY, UnsavedTime

LOOK = 0.05
"""Seconds between looks at a relay that is in a procedure."""
REPLY_TIME = 1.0
"""The protocol's timeout. Neither an OFF nor closing waits longer for one reply."""
LAST_TRIES = 4
"""Of closing, to have an OFF acknowledged or an SRT answered. They end after REPLY_TIME."""


class RelayBoard(Board[Query]):
    """Something must call `tend` while a procedure lasts: `wait` does, and so does a node."""

    def __init__(
        self,
        uri: str,
        record: Path | str,
        timeout: float = 1.0,
        *,
        relays: int = 2,
        keepalive: float = 30.0,
        repeat_on: bool = True,
        simulator: RelaySimulator | None = None,
        clock: Clock = time.monotonic,
    ) -> None:
        """`record` is the file for procedures and recovered time."""
        self.ledger = Ledger(Path(record))
        self._unsaved = UnsavedTime(self._request, self.ledger, clock)
        super().__init__(
            uri,
            protocol.FRAMING,
            timeout,
            lambda: simulator or RelaySimulator(relays=relays, keepalive=keepalive, clock=clock),
        )
        self.link.port.patience, self.link.talk.patience = self._unsaved.patience, REPLY_TIME
        numbers = {*range(1, relays + 1), *(entry.relay for entry in self.ledger.unsettled)}
        self.relays = {
            n: Supervisor(n, self, self._request, self.ledger, clock) for n in sorted(numbers)
        }
        self.answered_at = self._ask_at = clock()
        """When the latest request went out that the adapter has answered."""
        self._keepalive, self._repeat_on, self._clock = keepalive, repeat_on, clock
        self._probed = 0

    def version(self) -> int:
        return self.read(Ask())

    def is_enabled(self, number: int) -> bool:
        """Whether the relay's input is on."""
        return bool(self.read(AskInput(number)))

    def is_closed(self, number: int) -> bool:
        return bool(self.read(AskRelay(number)))

    def start(
        self, number: int, duration: int, wait_limit: float = 60.0, *, by: object = None
    ) -> None:
        """Close a relay once, for `duration` seconds, if its input is on within `wait_limit`."""
        with _before_sending():
            relay = self._relay(number)
            protocol.encode_request(On(number, duration))
        stops = relay.stops
        with self._acting(Priority.WRITE):
            with _before_sending():
                self.link.port.turns.restarting(self._make_ready, relay, stops, by)
                relay.record(duration)
            try:
                settings = duration, wait_limit, self._keepalive, self._repeat_on
                relay.start(Procedure(*settings, self._clock()), by)
            except OutcomeUnknown as error:
                raise OutcomeUnknown(f"the procedure is called off, as {error}") from None
            finally:
                self._repeat_off()

    def wait(self, number: int) -> Reason | None:
        """Tend the adapter until the relay's procedure is over, and return how it ended."""
        relay = self._relay(number)
        while relay.stage in IN_PROCEDURE:
            with suppress(BoardError):  # it ends the procedure if it lasts
                self.tend()
            time.sleep(LOOK)
        return relay.reason

    def stop(self, number: Channels = ALL, *, by: object = None) -> None:
        """Open and disarm a relay, or all. If that fails, `tend` and each connect try again."""
        if number != ALL:
            with _before_sending():
                self._relay(number)
        self._stop(Off(number), by)

    def tend(self) -> float:
        for relay in self.relays.values():
            if relay.stage in WATCHED:
                with suppress(LinkError), self._acting(Priority.POLL):
                    self.link.port.turns.restarting(relay.look)
                    self._repeat_off()
            elif relay.stage is Stage.SWITCHING_OFF:
                self._repeat_off()
        if self._clock() >= self._ask_at or self._unsaved.awaited is not None:
            self.read(Ask(), Priority.POLL)
        if self._unsaved.is_due:
            with self._acting(Priority.POLL):
                self._collect()
        if len(self._in(Stage.IDLE)) < len(self.relays):
            return LOOK
        return min(self._ask_at - self._clock(), DISK_RETRY)

    def close(self) -> None:
        with self.link.port.turns.take(Priority.SAFE):
            if self._unsaved.phase is not Phase.CLOSED:
                self._unsaved.move(Event.CLOSE)
                self._wind_up()
            super().close()

    def probes(self) -> Sequence[Conversation[object]]:
        """An OFF comes first: the adapter may hear although its replies are lost."""
        requests: list[Request] = [Ask(), AskInput(1)]
        if relays := self._in(Stage.SWITCHING_OFF):
            self._probed += 1  # the first probe without a reply is the last, so they take turns
            relay = relays[self._probed % len(relays)]
            with suppress(BoardError):
                self.ask_guards(switching([relay], 0, relay.by))
                requests.insert(0, Off(relay.number))
        return [[self._exchange(request)] for request in requests]

    def greet(self) -> None:
        self._unsaved.move(Event.SILENCE)
        self._repeat_off()
        for relay in self._in(Stage.LEFT):
            relay.look()
            self._repeat_off()
        self._collect()
        self.tell(Topic.STATE)

    def overhear(self, frame: bytes) -> bool:
        reply = protocol.decode_reply(frame)
        if not (reply and reply.word == TakeTime.answer and isinstance(reply.channel, int)):
            return False
        if stored := self._unsaved.take(reply.channel, reply.value):
            self.tell(Topic.STATE)
        return stored

    def fetch(self, key: Query) -> Values[Query]:
        asked = self._clock()
        value = self._request(key)
        if isinstance(key, Ask):
            self._ask_at = asked + self._keepalive / 2  # a watchdog may act right after K
        elif value == protocol.MISSING:
            kind = "input" if isinstance(key, AskInput) else "relay"
            raise OutOfRange(f"the adapter has no {kind} {key.channel}")
        elif relay := self.relays.get(key.channel):
            if isinstance(key, AskRelay):
                relay.see_relay(bool(value), asked)
            elif relay.procedure:
                relay.procedure.see_input(bool(value), asked, self._clock())
        return {key: value}

    def send_raw(self, request: bytes) -> str:
        match command := protocol.decode_request(request):
            case None:
                unknown = Exchange(request + protocol.END, bytes, writes=True, lengthy=True)
                frame = self.perform(Write(blind=True), lambda: self.link.transact(unknown))
                self.overhear(frame)
                return escape(frame)
            case Off():
                value = self._stop(command)
            case On():
                value = self._arm_unwatched(command)
            case TakeTime():
                with self._acting(Priority.READ):
                    with _before_sending():
                        self._unsaved.expect(command.channel)
                    value = self._request(command)
            case _:
                value = self._request(command)
        return protocol.encode_reply(command, value).removesuffix(protocol.END).decode()

    def link_changed(self) -> None:
        if cause := self.link.trouble:
            for relay in self.relays.values():
                relay.end(Event.END, Reason.LINK_LOST, cause)
            self.ledger.write_held()
        super().link_changed()

    def _make_ready(self, relay: Supervisor, stops: int, by: object) -> None:
        self.ask_guards(switching([relay], 1, by))
        if relay.stops != stops:
            raise Busy(f"relay {relay.number} was switched off while its start waited for the line")
        if self._unsaved.phase is Phase.CLOSED:
            raise LinkError(f"{self.link.port.uri} is closed")
        if relay.stage in IN_PROCEDURE:
            raise Busy(f"relay {relay.number} is in a procedure; stop that or wait for its end")
        self.version()
        if self._unsaved.phase is Phase.UNCOLLECTED:
            self._collect()
        self.read(AskInput(relay.number))
        if self.read(AskRelay(relay.number)):
            raise Busy(f"relay {relay.number} is closed already; switch it off or wait")
        self._repeat_off()
        if relay.stage is not Stage.IDLE:
            raise Busy(f"the adapter has not yet acknowledged OFF for relay {relay.number}")
        self.link.port.turns.commit()

    def _arm_unwatched(self, on: On) -> int:
        named = self._named(on.channel)

        def send() -> int:
            if any(relay.stage is not Stage.IDLE for relay in named):
                raise Busy("a raw ON would disturb a procedure; stop that or wait for its end")
            return self._request(on)

        return self.perform(switching(named, 1, None), send)

    def _stop(self, off: Off, by: object = None) -> int:
        named = self._named(off.channel)

        def send() -> int:
            for relay in named:
                relay.by, relay.stops = by, relay.stops + 1
                relay.end(Event.STOP, Reason.STOPPED)
            asked, was_open = self._clock(), self.link.port.is_open
            try:
                answer = self._request(off)
            except LinkError:
                if self.link.port.is_open or not was_open:
                    raise
                answer = self._request(off)  # the port had broken unnoticed, and may open again
            for relay in named:
                # The reply to ALL does not tell which of them was closed.
                closed = off.channel != ALL or self.latest(AskRelay(relay.number))
                relay.switched_off(answer == protocol.Switched.DONE and bool(closed), asked)
            return answer

        try:
            with self._acting(Priority.SAFE):
                return self.perform(switching(named, 0, by), send)
        except LinkError as error:
            if any(relay.stage is Stage.SWITCHING_OFF for relay in named):
                raise error.adding("OFF is repeated until the adapter acknowledges it") from None
            raise

    def _repeat_off(self) -> None:
        """Send each OFF that is not yet acknowledged. A failure shows in the relay's stage."""
        if not self._in(Stage.SWITCHING_OFF):
            return
        with self.writing_together(self._acting(Priority.SAFE)):
            for relay in self._in(Stage.SWITCHING_OFF):
                relay.repeat_off()

    def _collect(self) -> None:
        turns = self.link.port.turns
        turns.commit()
        self._unsaved.collect(self.relays, gives_way=lambda: turns.urgent)

    def _wind_up(self) -> None:
        for relay in self._in(Stage.RUNNING):
            note = "the node stopped and left the relay to its timer"
            relay.end(Event.CLOSE, Reason.LINK_LOST, note)
        for relay in self._in(Stage.WAITING):
            relay.end(Event.CLOSE, Reason.STOPPED, "the node stopped")
        deadline = self._clock() + REPLY_TIME
        for _ in range(LAST_TRIES):
            self._repeat_off()
            done = self._unsaved.awaited is None and not self._in(Stage.SWITCHING_OFF)
            if done or self._clock() >= deadline:
                break
            try:
                self.link.connect()
                self._request(Ask())
            except BoardError:
                time.sleep(RETRY)
        if self.ledger.trouble:
            self.ledger.flush()
        self.ledger.write_held()

    def _request(self, request: Request) -> int:
        asked = self._clock()
        writes = isinstance(request, On | Off | TakeTime)
        frame = self.link.transact(self._exchange(request, writes))
        if self._clock() - self.answered_at >= self._keepalive:
            self._unsaved.move(Event.SILENCE)
        self.answered_at = max(self.answered_at, asked)
        self.overhear(frame)
        self._unsaved.awaited = None  # an adapter answers in order
        reply = protocol.decode_reply(frame)
        assert reply
        return reply.value

    def _exchange(self, request: Request, writes: bool = False) -> Exchange[bytes]:
        def accept(frame: bytes) -> bytes | None:
            reply = protocol.decode_reply(frame)
            return frame if reply and reply.answers(request) else None

        closed = self._unsaved.phase is Phase.CLOSED
        return Exchange(
            protocol.encode_request(request),
            accept,
            writes,
            lengthy=isinstance(request, TakeTime),  # its reply is stored without a proof's delay
            timeout=min(self.link.timeout, REPLY_TIME) if closed else None,
        )

    def _relay(self, number: int) -> Supervisor:
        if number not in self.relays:
            raise OutOfRange(f"there is no relay {number!r}; the setting 'relays' gives how many")
        return self.relays[number]

    def _named(self, number: Channels) -> list[Supervisor]:
        return [relay for n, relay in self.relays.items() if number in (n, ALL)]

    def _in(self, stage: Stage) -> list[Supervisor]:
        return [relay for relay in self.relays.values() if relay.stage is stage]

    @contextmanager
    def _acting(self, priority: Priority) -> Iterator[None]:
        """A turn, at whose end the record and the subscribers learn what has changed."""
        with _before_sending():
            turn = self.link.turn(priority)
        with turn:
            try:
                yield
            finally:
                self.ledger.write_held()
                self.tell(Topic.STATE)


@contextmanager
def _before_sending() -> Iterator[None]:
    try:
        yield
    except BoardError as error:
        raise error.adding("nothing was sent") from None
