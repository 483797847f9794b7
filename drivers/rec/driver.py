"""A ReC experiment for Python programs."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..board import Board
from ..channel import tidy
from ..errors import BadReply, BoardError, Busy, LinkError, OutOfRange
from ..events import Topic
from ..link import Conversation, Framing, Port, Priority, State, Uri
from ..link.talk import GaveWay
from ..model import Values
from ..write import Write
from .definition import Definition
from .protocol import Command, Cur, Decoder, Ids, Message, Row, Text, Word, encode, last_reply
from .run import Run, parse_layout
from .search import AUTO, Contact, Finder, SearchingPort, places
from .sequencer import ACQUIRING, AT_REST, RESETS, RUNNING, Phase, Sequencer
from .settings import Settings
from .simulator import RecSimulator

BEAT = 0.1
"""Seconds between two reports to the observers in a run, and two looks at an idle board."""
SLICE = 0.02
"""Seconds between two looks at who else wants the line."""
_QUESTIONS = (encode(Command.IDS), encode(Command.CUR))


class NoSample(BadReply):
    """The run has no value for this channel."""


class RecBoard(Board[int]):
    """`read(n)` is the latest sample of channel n. Channels and settings count from 1.

    A run moves on only while somebody calls `tend` or `wait`.
    """

    tagged = True  # each message says what it is

    def __init__(
        self,
        uri: str,
        definition: Definition,
        folder: str | Path,
        timeout: float = 1.0,
        simulator: RecSimulator | None = None,
        *,
        ports: Sequence[str] = (),
        layout: str = "",
        byte_pause: float = 0.0,
        pollinterval: float = 1.0,
    ) -> None:
        self.definition = definition
        self._places, self._searches = places(uri, definition, ports), uri == AUTO
        first = str(self._places[0]) if self._searches else uri
        self._decoder = Decoder(lambda: self.sequencer.phase is Phase.BYTES)
        super().__init__(
            first, self._decoder.framing, timeout, lambda: simulator or RecSimulator(definition)
        )
        self.link.port.byte_pause, self._clock = byte_pause, self.link.port.clock
        self.settings = Settings(definition)
        self.labels: dict[str, str] = {}
        """What a run's file says of "p1", "ch1" and so on."""
        self.board_status = ""
        """The last word of its latest `IDS`."""
        self._folder = Path(folder)
        self._layout = parse_layout(layout, definition) if layout else None
        self._pollinterval = pollinterval
        self.sequencer = Sequencer(definition, self.settings, self._send, self._clock)
        self._choosing = threading.Lock()
        """Guards the settings, which need no board and so do not wait for the line."""
        self._finder = Finder(self.link, definition)
        self._heard: list[Message] = []
        """What the latest frame said."""
        self._asked_at = self._understood_at = 0.0
        self._shown: object = None

    def set(self, number: int, value: float) -> float:
        """Choose a setting for the next run. Return it as the board's resolution leaves it."""
        with self._choosing:
            if self.sequencer.phase not in (*AT_REST, *RESETS):
                raise Busy("settings cannot change in a run; wait for its end, or stop it")
            return self.settings.choose(number - 1, value)

    def go(self, *, by: object = None) -> None:
        """Configure the board and start a run."""

        def send() -> None:
            with self._talking():
                if self.sequencer.phase in RESETS:
                    self._await_idle()
                self._require_idle()
                with self._choosing:
                    self.sequencer.start(self._new_run())

        self.perform(Write(blind=True, by=by), send)

    def stop(self, *, by: object = None) -> None:
        """Send `stp`, even while the link is down."""

        def send() -> None:
            idle = self.sequencer.phase is Phase.IDLE and self.board_status != RUNNING
            if idle and not self.link.trouble:  # some firmware confirms only the end of a run
                self._send(encode(Command.STP))
            else:
                self.sequencer.stop()

        self._make_safe(send, by)

    def reset(self, *, by: object = None) -> None:
        """Send `rst`, even while the link is down."""
        self._make_safe(self.sequencer.reset, by)

    def wait(self) -> Run | None:
        """Follow the run to its end and return it. Raise BoardError if it failed."""
        while self.sequencer.phase not in AT_REST:
            self.tend()
        if self.sequencer.error:
            raise BoardError(self.sequencer.error)
        return self.sequencer.run

    def read_back(self) -> list[float]:
        """The settings that the board has, in the user's units."""
        with self._talking():
            self._require_idle()
            self._send(encode(Command.CUR))
            seconds = self.definition.timeouts.cur
            if not self.sequencer.answers_cur:  # real files allow a minute
                seconds = min(seconds, self.link.timeout)
            for message in self._listen(seconds):
                if isinstance(message, Cur):
                    return self.settings.from_wire(message.values)
                self._require_idle()
            if not self.sequencer.answers_cur:
                raise self.link.missed(f"no CUR within {seconds:g} s; much firmware lacks it")
            self.sequencer.fail(cause := f"no CUR within {seconds:g} s (timeout 'cur')")
            raise self.link.missed(cause)

    def tend(self) -> float:
        sequencer, turns = self.sequencer, self.link.port.turns
        with self._talking(Priority.POLL):
            phase, until = sequencer.phase, self._clock() + BEAT
            while phase is sequencer.phase is not Phase.IDLE and self._clock() < until:
                if turns.waiting:
                    break
                self.link.listen(SLICE, until=lambda: sequencer.phase is not phase)
            self._watch_time()
            return BEAT if sequencer.phase is Phase.IDLE else 0.0

    def close(self) -> None:
        with self.link.port.turns.take(Priority.WRITE):
            self.sequencer.abandon("the program ended")
            super().close()

    def probes(self) -> Sequence[Conversation[object]]:
        return ()

    def greet(self) -> None:
        for message in self._finder.find(self._listen):
            self._hear(message)
        if self.sequencer.phase is Phase.IDLE and self.board_status != RUNNING:
            self._send(encode(Command.CUR))

    def overhear(self, frame: bytes) -> bool:
        self._heard = self._decoder.decode(frame)
        return self._is_connecting() or all(list(map(self._hear, self._heard)))

    def make_port(self, uri: Uri, framing: Framing, timeout: float) -> Port:
        if self._searches:
            wanted = self.definition.id
            return SearchingPort(self._places, framing, timeout, wanted, self._is_connecting)
        return super().make_port(self._places[0], framing, timeout)

    def fetch(self, key: int) -> Values[int]:
        if not 1 <= key <= len(self.definition.channels):
            raise OutOfRange(f"the experiment has {len(self.definition.channels)} channels")
        if not (run := self.sequencer.run) or not run.latest:
            raise NoSample("no sample yet")
        if math.isnan(value := run.latest[key - 1]):
            raise BadReply("the latest sample is outside the domain of its transfer function")
        return {key: tidy(value)}

    def send_raw(self, request: bytes) -> str:
        line, is_last, link = request + b"\r", last_reply(request), self.link

        def ask() -> str:
            replies: list[str] = []
            with self._talking():
                self._require_idle()
                self._send(line)
                for message in self._listen(link.timeout):
                    if is_last(message) or not isinstance(message, Ids):
                        replies.append(self._decoder.line)
                    if is_last(message) or self.sequencer.phase is not Phase.IDLE:
                        break
                if not replies:
                    raise link.missed(f"no reply from {link.port.uri} within {link.timeout:g} s")
            return "\n".join(replies[:100])

        return ask() if line in _QUESTIONS else self.perform(Write(blind=True), ask)

    def link_changed(self) -> None:
        if cause := self.link.trouble:
            self._finder.lose(self.sequencer.phase in (*ACQUIRING, Phase.UNFOLLOWED))
            self.board_status = ""
            self.sequencer.abandon(cause)
        super().link_changed()
        self._show()

    def _make_safe(self, act: Callable[[], None], by: object) -> None:
        link = self.link
        if not link.tended and not link.counters.connects:  # or a script would stop any device
            with suppress(LinkError):
                link.connect()

        def send() -> None:
            with suppress(LinkError):  # another board's ID may be waiting there
                link.listen(0)
            try:
                act()
                if link.trouble:  # so nobody else will listen for the answer
                    if not self._await_idle():
                        raise link.missed(link.trouble)
                    self._finder.contact = Contact.NONE
            finally:
                if link.trouble:
                    self.sequencer.abandon(link.trouble)
                self._show()

        self.perform(Write(safe=True, by=by), send)

    @contextmanager
    def _talking(self, priority: Priority = Priority.WRITE) -> Iterator[None]:
        """The turn, with all heard that came before it, and the outcome shown after it."""
        with self.link.turn(priority):
            self.link.port.turns.commit()  # whatever is heard moves the sequencer on
            try:
                self.link.listen(0)
                yield
            finally:
                self._show()

    def _send(self, request: bytes) -> None:
        self.link.send(request, writes=request not in _QUESTIONS)

    def _listen(self, seconds: float = SLICE) -> Iterator[Message]:
        """The messages that come in this time, each once `overhear` has dealt with it."""
        deadline = self._clock() + seconds
        while (left := deadline - self._clock()) > 0:
            if self.link.port.turns.urgent:
                raise GaveWay(f"the wait for {self.link.port.uri} gave way to a stop or a reset")
            self._heard = []
            self.link.listen(min(left, SLICE), until=lambda: self._heard)
            yield from self._heard

    def _await_idle(self) -> bool:
        return any(self.sequencer.phase is Phase.IDLE for _ in self._listen(self.link.timeout))

    def _is_connecting(self) -> bool:
        return self.link.state is State.CONNECTING

    def _hear(self, message: Message) -> bool:
        """Return whether the message was of use."""
        match message:
            case Ids(_, status):
                self._finder.check(message)
                self.board_status = status
            case Cur(values) if self.sequencer.phase is Phase.IDLE:
                with self._choosing:
                    self.settings.adopt(values)
            case Word.STPOK | Word.RSTOK:
                self.board_status = ""
        used = self.sequencer.hear(message) or isinstance(message, Ids | Cur)
        if used or not isinstance(message, Text | Row):
            self._understood_at = self._clock()
        return used

    def _watch_time(self) -> None:
        timeouts, now, phase = self.definition.timeouts, self._clock(), self.sequencer.phase
        silent = now - self._understood_at
        if late := self.sequencer.tick():
            if phase in RESETS:
                raise self._lost(f"{self.link.port.uri} did not reset: {late}")
            self.sequencer.fail(str(self.link.missed(late)))
        elif silent > timeouts.hardware_died:
            raise self._dead("hardware_died", timeouts.hardware_died)
        elif phase is Phase.IDLE and self._asked_at > self._understood_at:
            if now - self._asked_at > timeouts.id:
                raise self._dead("id", timeouts.id)
        elif phase is Phase.IDLE and silent > self._patience():
            self._send(encode(Command.IDS))
            self._asked_at = self._clock()

    def _patience(self) -> float:
        """Seconds of silence after which an idle board is asked for its ID."""
        timeouts = self.definition.timeouts
        if self.board_status == RUNNING:
            return max(timeouts.dat_bin, timeouts.dat_no_data)
        return min(self._pollinterval, timeouts.hardware_died / 2)

    def _dead(self, timeout: str, seconds: float) -> LinkError:
        if self._finder.contact is Contact.BY_ID and self.sequencer.phase not in RESETS:
            self._send(encode(Command.RST))
        uri = self.link.port.uri
        return self._lost(f"no word from {uri} within {seconds:g} s (timeout {timeout!r})")

    def _lost(self, cause: str) -> LinkError:
        self.link.report_down(cause)
        return self.link.missed(cause)

    def _require_idle(self) -> None:
        if self.sequencer.phase is Phase.IDLE and self._finder.contact is Contact.BY_ROWS:
            self._send(encode(Command.IDS))
            seconds = self.definition.timeouts.id
            if not any(isinstance(message, Ids) for message in self._listen(seconds)):
                raise self._dead("id", seconds)
        if self.sequencer.phase is not Phase.IDLE:
            raise Busy(f"the experiment is {self.sequencer.step.words}; wait, or use stop")

    def _new_run(self) -> Run:
        try:
            return Run(self.definition, self._folder, self.settings, self.labels, self._layout)
        except OSError as error:
            cause = f"not started: cannot write to {self._folder}: {error.strerror}"
            raise BoardError(cause) from None

    def _show(self) -> None:
        run = self.sequencer.run
        shown = (self.link.trouble, self.sequencer.phase, run, run and run.rows)
        if shown != self._shown and not self.link.trouble:
            self.poll(sorted(self.keys_in_use()))
        self._shown = shown
        self.tell(Topic.STATE)
