"""The steps of a run: what is sent next, what is awaited, and for how long. It has no port."""

import math
import re
from collections.abc import Callable
from enum import Enum

from ..sim import Clock
from .definition import Definition
from .protocol import Bin, Block, Cfg, Command, Err, Ids, Message, Row, Text, Word, encode
from .run import Run
from .settings import Settings

RUNNING = "STARTED"
HALTED = ("RESETED", "STOPED", "STOPPED")


class Phase(Enum):
    IDLE = "idle"
    CONFIGURING = "configuring"
    STARTING = "starting"
    WAITING = "waiting for data"
    ROWS = "receiving rows"
    BYTES = "receiving binary data"
    STOPPING = "stopping"
    RESETTING = "resetting"
    UNFOLLOWED = "sending data of a run that this node does not follow"


_AWAITED = {  # the file's timeout, and what it is the limit for
    Phase.CONFIGURING: ("cfg", "CFGOK"),
    Phase.STARTING: ("str", "STR"),
    Phase.WAITING: ("dat_bin", "DAT or BIN"),
    Phase.ROWS: ("dat_no_data", "row"),
    Phase.BYTES: ("bin_no_data", "further byte"),
    Phase.STOPPING: ("stp", "STPOK"),
    Phase.RESETTING: ("rst", "RSTOK"),
    Phase.UNFOLLOWED: ("dat_no_data", "row"),
}
_ACQUIRING = (Phase.STARTING, Phase.WAITING, Phase.ROWS, Phase.BYTES)


class Sequencer:
    def __init__(
        self,
        definition: Definition,
        settings: Settings,
        send: Callable[[bytes], None],
        clock: Clock,
    ) -> None:
        self.phase = Phase.IDLE
        self.run: Run | None = None
        """The present one, or else the last."""
        self.error: str | None = None
        """The first thing that went wrong since the last `start` or `reset`."""
        self._definition = definition
        self._settings = settings
        self._send = send
        self._clock = clock
        self._deadline = self._run_deadline = math.inf
        self._takes_rows = False
        self._stop_heard = False
        self._halted_reports = 0
        self._reset_asked = False
        self._announcement = re.compile(rb"IDS[\t ]+" + re.escape(definition.id.encode()))

    def start(self, run: Run) -> None:
        self.run, self.error, self._takes_rows = run, None, False
        self._enter(Phase.CONFIGURING, encode(Command.CFG, self._settings.on_wire()))

    def stop(self) -> None:
        if self.phase not in (Phase.STOPPING, Phase.RESETTING):
            self._stop_heard = False
            self._enter(Phase.STOPPING, encode(Command.STP))

    def reset(self) -> None:
        self._close("reset")
        self.error, self._reset_asked = None, True
        self._enter(Phase.RESETTING, encode(Command.RST))

    def fail(self, cause: str) -> None:
        """The reset procedure."""
        self.error = self.error or cause
        self._close(cause)
        if self.phase is not Phase.RESETTING:
            self._reset_asked = False
            self._enter(Phase.RESETTING, encode(Command.RST))

    def abandon(self, cause: str) -> None:
        """Give up without a word to the board."""
        if self._open_run:
            self.error = self.error or f"the run broke off: {cause}"
        self._close(cause)
        self._enter(Phase.IDLE)

    def hear(self, message: Message) -> bool:
        """Return whether the message was of use."""
        if isinstance(message, Err):
            return self._hear_error(self._definition.explain(message.code))
        try:
            return _HANDLERS[self.phase](self, message)
        except OSError as error:
            self.fail(self._unwritable(error))
            return True

    def tick(self) -> str | None:
        """Save what came and watch the time. Return the limit that has run out, if one has."""
        if run := self._open_run:
            try:
                run.flush()
            except OSError as error:
                self.fail(self._unwritable(error))
        timeouts, now = self._definition.timeouts, self._clock()
        if self.phase in _ACQUIRING and now > self._run_deadline:
            return f"no END within {timeouts.end:g} s (timeout 'end')"
        if now <= self._deadline:
            return None
        if self.phase is Phase.UNFOLLOWED:
            self._enter(Phase.IDLE)
            return None
        name, awaited = _AWAITED[self.phase]
        late = f"no {awaited} within {getattr(timeouts, name):g} s (timeout {name!r})"
        return (self.phase is Phase.BYTES and run and self._error_in(run.tail)) or late

    def _hear_error(self, cause: str) -> bool:
        if self.phase is Phase.CONFIGURING or self.phase in _ACQUIRING:
            self.fail(cause)
        else:
            self.error = self.error if self.phase is Phase.RESETTING and self.error else cause
        return True

    def _when_idle(self, message: Message) -> bool:
        match message:
            case Word.DAT | Bin():
                self._enter(Phase.UNFOLLOWED)
            case Row(fields) if self._definition.fits(fields):
                self._enter(Phase.UNFOLLOWED)
            case Text() if self.phase is Phase.UNFOLLOWED:  # as binary data looks
                self._enter(Phase.UNFOLLOWED)
            case Word.END | Word.STPOK | Word.RSTOK:
                self._enter(Phase.IDLE)
            case Ids(_, status) if status != RUNNING:
                self._enter(Phase.IDLE)
            case _:
                return False
        return True

    def _when_configuring(self, message: Message) -> bool:
        if isinstance(message, Cfg):
            if message.values and (difference := self._settings.difference(message.values)):
                self.fail(f"not started, as {difference}")
        elif message is Word.CFGOK:
            self._run_deadline = self._clock() + self._definition.timeouts.end
            self._enter(Phase.STARTING, encode(Command.STR))
        else:
            return False
        return True

    def _when_starting(self, message: Message) -> bool:
        assert self.run
        match message:
            case Word.STR | Word.STROK | Ids(_, "STARTED") if self.phase is Phase.STARTING:
                self._enter(Phase.WAITING)
            case Word.DAT:
                self._takes_rows, self._halted_reports = True, 0
                self._enter(Phase.ROWS)
            case Bin(size):
                self.run.begin_block(size)
                self._enter(Phase.BYTES)
                if not size:
                    self._finish()
            case Word.END:
                self._finish()
            case Row(fields) if self._definition.fits(fields):
                # Whatever took the DAT may have taken rows too.
                self.run.add_misfit(fields)
            case _:
                return message is Word.STROK
        return True

    def _when_receiving_rows(self, message: Message) -> bool:
        assert self.run
        match message:
            case Row(fields):
                self.run.add_row(fields)
                self._halted_reports = 0
                self._deadline = self._clock() + self._definition.timeouts.dat_no_data
            case Text(line, damaged_row):
                self.run.add_text(line, damaged_row)
            case Word.END:
                self._finish()
            case Ids(_, status) if status in HALTED:
                self._halted_reports += 1  # the first may have been on its way for a while
                if self._halted_reports > 1:
                    self.fail(f"the board left the run without END, and says {status}")
            case _:
                return False
        return True

    def _when_receiving_bytes(self, message: Message) -> bool:
        assert self.run and isinstance(message, Block)
        # A board that has given up announces itself, and that would fill the block in the end.
        recent = self.run.tail + message.data
        if found := self._announcement.search(recent):
            at = found.start()
            self.run.add_block(message.data[: max(at - len(self.run.tail), 0)], last=False)
            self.fail(self._error_in(recent[:at]) or "the binary data ended before its last byte")
            return True
        self.run.add_block(message.data, message.last)
        self._enter(Phase.BYTES)
        if message.last:
            self._finish()
        return True

    def _when_stopping(self, message: Message) -> bool:
        run = self._open_run if self._takes_rows else None
        match message:
            case Row(fields) if run:
                run.add_row(fields)
            case Text(line, damaged_row) if run:
                run.add_text(line, damaged_row)
            case Word.DAT:
                self._takes_rows = True
            case Word.STP | Word.END:
                self._stop_heard = True
            case Word.STPOK:
                self._stopped()
            case Ids(_, status) if status in HALTED or (self._stop_heard and status != RUNNING):
                self._stopped()  # some firmware has no STPOK
            case _:
                return False
        return True

    def _when_resetting(self, message: Message) -> bool:
        match message:
            case Word.RSTOK | Ids(_, "RESETED"):
                if self._reset_asked:  # a board repeats its error until the reset acts
                    self.error = None
                self._enter(Phase.IDLE)
                return True
        return message is Word.RST

    def _finish(self) -> None:
        self._close(None)
        self.stop()
        self._stop_heard = True

    def _stopped(self) -> None:
        self._close(self.error or "stopped")
        self._enter(Phase.IDLE)

    def _enter(self, phase: Phase, request: bytes = b"") -> None:
        self.phase, self._deadline = phase, math.inf
        if request:
            self._send(request)
        if phase in _AWAITED:
            self._deadline = self._clock() + getattr(self._definition.timeouts, _AWAITED[phase][0])

    @property
    def _open_run(self) -> Run | None:
        return self.run if self.run and self.run.ending is None else None

    def _close(self, cause: str | None) -> None:
        if run := self._open_run:
            try:
                run.close(cause)
            except OSError as error:
                self.error = self.error or self._unwritable(error)

    def _error_in(self, data: bytes) -> str | None:
        """The error with which a binary block broke off, if it did."""
        found = re.search(rb"ERR[\t ](\d{1,9})\s+\Z", data)
        return self._definition.explain(int(found[1])) if found else None

    def _unwritable(self, error: OSError) -> str:
        return f"cannot write {self.run and self.run.path}: {error.strerror}"


_HANDLERS: dict[Phase, Callable[[Sequencer, Message], bool]] = {
    Phase.IDLE: Sequencer._when_idle,
    Phase.UNFOLLOWED: Sequencer._when_idle,
    Phase.CONFIGURING: Sequencer._when_configuring,
    Phase.STARTING: Sequencer._when_starting,
    Phase.WAITING: Sequencer._when_starting,
    Phase.ROWS: Sequencer._when_receiving_rows,
    Phase.BYTES: Sequencer._when_receiving_bytes,
    Phase.STOPPING: Sequencer._when_stopping,
    Phase.RESETTING: Sequencer._when_resetting,
}
