"""A module that refuses writes while its condition fails, and then makes outputs safe.

Theory of operation
-------------------

The thread that publishes a reading also judges the condition, so the guards refuse from that
moment on. At a trip it books the turn of each board with a held output. That board's keeper
(keeper.py) claims the turn and writes. The interlock's own thread notices what only time can
show, and publishes.

No thread waits for a turn while it holds another board's turn or `_lock`, and nothing is
published under `_lock`. So no arrangement of boards and interlocks can deadlock.
"""

import math
import threading
import time
from functools import cached_property, partial
from itertools import product
from typing import Any

from frappy.core import Command, Module, Parameter, Property
from frappy.datatypes import BoolType, EnumType, FloatRange, StringType, TextType, ValueType
from frappy.errors import ConfigError, ImpossibleError

from ...drivers.errors import BoardError, Interlocked
from ...drivers.files.text import suggest
from ...drivers.write import Write
from ..compat.workarounds import PUBLISHED
from ..computed.calculating import Calculating, Result, SameAs, Step, ask
from ..core.base import DISABLED, ERROR, IDLE, WARN, Status, number_words
from ..drive import Drive
from .freshness import Freshness
from .hold import Hold, require_holdable
from .keeper import Keeper
from .latch import Failure, Latch, State

MAX_DELAY = 86400
NO_CHAIN = "an interlock cannot rest on another; repeat that one's condition"
LOOK = 0.25
"""Seconds between looks at the age of the readings."""


class Interlock(Calculating):
    require = Property("the condition, a formula over other modules", TextType(), export=True)
    safe = Property("the safe value of each output", ValueType(dict), export=True)
    delay = Property(
        "seconds for which the condition may fail before a trip",
        FloatRange(0, MAX_DELAY),
        default=0.0,
        export=True,
    )
    trip = Property("whether it writes the safe values", BoolType(), default=True, export=True)

    value = Parameter(
        "whether the outputs are free, refuse all but their safe values, or were made safe",
        EnumType("state", {state.name: state.value for state in State}),
        default=State.refusing.value,
    )
    unsafe = Parameter(
        "the outputs that a trip could not make safe", StringType(isUTF8=True), default=""
    )

    formula_key, value_is_result = "require", False

    def initModule(self) -> None:
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._latch = Latch(self.delay if self.trip else math.inf)
        self._started_at = math.inf
        self._stopping = False
        self._logged_doubts: set[str] = set()
        super().initModule()
        if any(isinstance(root, Interlock) for root in self.roots):
            raise ConfigError(f"{self.name}: require: {NO_CHAIN}")
        self._refuse_disagreement()
        self._sources = [Freshness(self.secNode.get_module(root.name)) for root in self.roots]
        modules = self.secNode.modules
        self._drives = [
            (m, modules.get(m.output)) for m in modules.values() if isinstance(m, Drive)
        ]
        self._keepers: list[Keeper] = []
        for board in dict.fromkeys(hold.board for hold in self.holds):
            holds = [hold for hold in self.holds if hold.board is board]
            board.guards.append(partial(self._guard, holds))
            if self.trip:
                self._keepers.append(Keeper(holds, self._write, self._wake.set, self.log))
        self.listen()
        self._show()

    def startModule(self, start_events: Any) -> None:
        super().startModule(start_events)
        if self.secNode.error_count:  # the node is about to end, and must switch nothing
            return
        for keeper in self._keepers:
            keeper.start()
        self._started_at = time.monotonic()
        threading.Thread(target=self._watch, name=f"watch {self.name}", daemon=True).start()

    def stopPollThread(self) -> None:
        self._stopping = True
        self._wake.set()
        for keeper in self._keepers:
            keeper.stop()

    @cached_property
    def holds(self) -> list[Hold]:
        if not self.safe:
            raise ConfigError(f"{self.name}: safe: name at least one output")
        holds = []
        for name, value in self.safe.items():
            try:
                holds.append(Hold(self._output(name), value))
            except (ValueError, BoardError) as error:
                self.logError(f"safe: {name}: {error}")
        return holds

    def read_value(self) -> Any:
        now = time.monotonic()
        # The read of a stale input may be one that hangs.
        ask(source.module for source in self._sources if not source.is_stale(now))
        self._show()
        return PUBLISHED

    def read_status(self) -> Any:
        self._show()
        return PUBLISHED

    @Command(export="clear_errors")
    def clear_errors(self) -> None:
        """free the outputs, if the condition holds again; nothing is switched back"""
        self.read_value()  # which also logs the trip, however brief
        with self._lock:
            self._judge()
            if not self._latch.clear():
                raise ImpossibleError(f"{self.name} cannot be cleared: {self._latch.failure}")
            for keeper in self._keepers:
                keeper.release()
        self._show()

    def step_for(self, module: Module) -> Step | None:
        # A drive's ERROR tells of its last move, which this very interlock may have ended.
        return SameAs(module.measured) if isinstance(module, Drive) else super().step_for(module)

    def inputs_changed(self) -> None:
        with self._lock:
            self._results = self.calculate()
            before = self._latch.state, self._latch.trips_at
            self._judge()
            if before != (self._latch.state, self._latch.trips_at):
                self._wake.set()

    def _guard(self, holds: list[Hold], write: Write[Any]) -> None:
        if isinstance(write.by, Interlock):  # their safe values agree
            return
        if not (moved := [hold for hold in holds if hold.is_moved_by(write)]):
            return
        with self._lock:
            self._judge()
            failure, tripped_by = self._latch.failure, self._latch.tripped_by
        if failure or tripped_by:
            why = f": {failure}" if failure else f" until clear_errors; it tripped as {tripped_by}"
            risk = ", which this request might change" if write.blind else ""
            raise Interlocked(f"the interlock {self.name} holds {_listed(moved)}{risk}{why}")

    def _write(self, hold: Hold) -> None:
        # A drive would hear of the write, but only if the board takes it.
        try:
            for drive, output in self._drives:
                if output.driver is hold.board and hold.sets(output.key):
                    drive.abandon(f"the interlock {self.name} has tripped")
        finally:
            hold.write(by=self)

    def _judge(self) -> None:
        """Needs `_lock`."""
        now = time.monotonic()
        if not self._stopping and self._latch.see(self._failure(now), now):
            # Where boards share a port, a silent one must not go first.
            for keeper in sorted(self._keepers, key=lambda keeper: not keeper.expects_replies):
                keeper.trip()
            self._wake.set()

    def _failure(self, now: float) -> Failure | None:
        result, unknown = self._results[self.name], f"{self.require} is unknown"
        if now < self._started_at:
            return Failure(f"{unknown}: the node is starting", excused=True)
        awaited = [s.name for s in self._sources if s.is_awaited(self._started_at, now)]
        # An input that has had its first reading is not excused by another that has not.
        for source in self._sources:
            if source.name in awaited:
                continue
            if (own := self._results[source.name]).code in (ERROR, DISABLED):
                return Failure(f"{unknown}: {own.status_for(self.name)[1]}")
            if cause := source.why_outdated(now):
                return Failure(f"{unknown}: {cause}")
        if awaited:
            return Failure(
                f"{unknown}: waiting for the first reading of {awaited[0]}", excused=True
            )
        if result.code in (ERROR, DISABLED):
            return Failure(f"{unknown}: {result.status_for(self.name)[1]}")
        if result.value:
            return None
        readings = (f"{name} = {self._words(name, self._results[name])}" for name in self.inputs)
        return Failure(f"{self.require} is false", ", ".join(readings))

    def _words(self, name: str, result: Result) -> str:
        datatype = self.secNode.modules[name].parameters["value"].datatype
        if isinstance(datatype, EnumType):
            return datatype(int(result.value)).name
        return number_words(result.value, getattr(datatype, "unit", ""))

    def _watch(self) -> None:
        while not self._stopping:
            self._wake.clear()
            self._show()
            self._wake.wait(min(LOOK, self._latch.trips_at - time.monotonic()))

    def _show(self) -> None:
        with self.updateLock:
            with self._lock:
                self._judge()
                state, failure = self._latch.state, self._latch.failure
                tripped_by = self._latch.tripped_by
            doubts = {
                hold.module.name: doubt
                for hold in (self.holds if tripped_by else ())
                if (doubt := hold.doubt()) is not None
            }
            if tripped_by and self.value != state:
                self.log.error("tripped: %s; it holds %s", tripped_by, _listed(self.holds))
            self._log_doubts(doubts, bool(tripped_by))
            self.publish(
                "unsafe", ", ".join(name for name in doubts if name in self._logged_doubts)
            )
            self.publish("value", state.value)
            self.publish_status(*_status(failure, tripped_by, doubts))

    def _log_doubts(self, doubts: dict[str, str], tripped: bool) -> None:
        for name in self._logged_doubts - doubts.keys():
            self._logged_doubts.remove(name)
            if tripped:
                self.log.info("%s is safe now", name)
            else:
                self.log.warning("cleared before %s was made safe", name)
        for name, doubt in doubts.items():
            if doubt and name not in self._logged_doubts:
                self._logged_doubts.add(name)
                self.log.error("could not make %s safe, and keeps trying: %s", name, doubt)

    def _output(self, name: str) -> Any:
        """Raise ValueError if it cannot be held."""
        if name not in (modules := self.secNode.modules):
            raise ValueError(f"there is no such module{suggest(name, modules)}")
        module = modules[name]
        module = modules.get(module.output) if isinstance(module, Drive) else module
        require_holdable(type(module))
        return self.secNode.get_module(module.name)

    def _refuse_disagreement(self) -> None:
        for other in self.secNode.modules.values():
            for ours, theirs in product(
                self.holds, other.holds if isinstance(other, Interlock) else ()
            ):
                if ours.disagrees_with(theirs):
                    self.logError(f"safe: it holds {ours}, but {other.name} holds {theirs}")


def _listed(holds: list[Hold]) -> str:
    *others, last = map(str, holds)
    return f"{', '.join(others)} and {last}" if others else last


def _status(failure: Failure | None, tripped_by: Failure | None, doubts: dict[str, str]) -> Status:
    if not tripped_by:
        return (WARN, f"refusing: {failure.cause}") if failure else (IDLE, "")
    parts = [f"tripped: {tripped_by}"]
    parts += [
        f"{name} is NOT SAFE: {doubt}" if doubt else f"making {name} safe"
        for name, doubt in doubts.items()
    ]
    return ERROR, "; ".join(parts if failure else [*parts, "ready for clear_errors"])
