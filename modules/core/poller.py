"""The one thread of a board: it connects, polls, and lets the driver do its regular work."""

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...drivers.board import Board
from ...drivers.errors import BoardError, LinkError
from ...drivers.link import Priority
from ...drivers.link.talk import RETRY
from .pacing import PACING, PATIENCE, TICK, Seat, next_due, on_the_beat

RECHECK = 1.0
"""Seconds until a channel whose reply went missing is polled again, at most."""
RUSH = 0.25
"""Seconds after which a long round breaks off for a pressing poll that is due."""
LATELY = 10.0
"""Seconds for which an obstacle is remembered, as it comes and goes while the overload lasts."""
_NEVER = -1e9


@dataclass(slots=True)
class Poll:
    keys: Sequence[Hashable]
    interval: Callable[[], float]
    """Wake the poller when it changes."""
    failed: bool = False
    asked: float = _NEVER
    last: float = _NEVER
    """When it was last due."""
    due: float = _NEVER
    every: float = 0.0
    """The interval that `due` goes by."""

    def schedule(self) -> None:
        self.due = next_due(self.last, min(self.every, RECHECK) if self.failed else self.every)


class Poller:
    def __init__(self, board: Board[Any], log: logging.Logger, report: Callable[[], None]) -> None:
        """`report` is called after each pass."""
        self.polls: list[Poll] = []
        self.pressing: list[Poll] = []
        """Those of `polls` that do not wait for the end of a long round."""
        self.done = 0
        """Polls of one module, in all."""
        self.lag: float | None = None
        """The seconds that a round takes, while that is longer than its interval."""
        self.obstacle: str | None = None
        """What a round has lately had to wait for, other than the processor."""
        self._hindered_at = _NEVER
        self._board = board
        self._log = log
        self._report = report
        self._seat = Seat(PACING)
        self._next_round = math.inf
        self._shortest = math.inf
        """Of the intervals."""
        self._stopping = self._woken = False
        self._thread = threading.Thread(target=self._run, name=f"poll {log.name}", daemon=True)
        self._on_ready: Callable[[], None] | None = None
        self._connects = 0
        self._last_bug = ""

    def start(self, on_ready: Callable[[], None]) -> None:
        """`on_ready` is called after the first round, or as soon as the board is found down."""
        self._on_ready = on_ready
        self._thread.start()

    def wake(self) -> None:
        """Something has changed that may make polls or other work due."""
        self._woken = True
        self._seat.rouse()

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def join(self, timeout: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout)

    def _run(self) -> None:
        while not self._stopping:
            due, tend_in = time.monotonic() + RETRY, None
            try:
                with suppress(BoardError):  # it shows in the link's state or in the model
                    due, tend_in = self._pass()
                self._report()
            except Exception as bug:
                if repr(bug) != self._last_bug:
                    self._log.exception("internal error; polling goes on")
                self._last_bug = repr(bug)
                self._board.link.report_down(f"internal error: {bug!r}")
            if self._on_ready and (self._board.link.trouble or self._seat.called or not self.polls):
                self._on_ready()
                self._on_ready = None
            if self._board.link.trouble:
                self._seat.leave()
                time.sleep(RETRY)
            else:
                self._seat.wait(due, 0 if self.pressing else self._shortest, tend_in)
        self._seat.leave()
        try:
            if self._board.holds_back:
                self._board.poll(())  # proves the last readings, so that they are recorded
        finally:
            self._board.close()

    def _pass(self) -> tuple[float, float | None]:
        """Do what is due. Return when more is, and the seconds until the driver needs tending."""
        board, link = self._board, self._board.link
        if link.trouble:
            link.connect()
        if self._connects != link.counters.connects:
            self._connects = link.counters.connects
            for poll in self.polls:
                poll.last = _NEVER
            self._woken, self._next_round = True, math.inf
        if self._woken:
            self._woken = False
            self._reschedule()
        now, not_before = time.monotonic(), _NEVER
        if self._seat.called and now >= self._next_round:
            if self._is_hindered(now):
                not_before = now + PATIENCE / 20
            else:
                self._poll([poll for poll in self.polls if poll.due <= now], now)
        tend_in, catch_up_in = board.tend(), board.catch_up(self._with_pressing)
        due = max(self._next_round, not_before)
        return due if catch_up_in is None else min(due, on_the_beat(catch_up_in)), tend_in

    def _reschedule(self) -> None:
        for poll in self.polls:
            poll.every = poll.interval()
            poll.schedule()
        self._shortest = min([poll.every for poll in self.polls], default=math.inf)
        self._plan_round(min(self._next_round, time.monotonic()))

    def _plan_round(self, earliest: float) -> None:
        self._next_round = max(min([poll.due for poll in self.polls], default=math.inf), earliest)

    def _is_hindered(self, now: float) -> bool:
        if obstacle := PACING.obstacle():
            self.obstacle, self._hindered_at = obstacle, now
            return now < self._next_round + PATIENCE
        if self.obstacle and now > self._hindered_at + LATELY:
            self.obstacle = None
        return False

    def _poll(self, due: list[Poll], start: float) -> None:
        timeouts, processor = self._board.link.counters.timeouts, time.thread_time()
        keys = {key: None for poll in due for key in poll.keys}
        for poll in self.pressing:
            if poll.due <= start:
                poll.asked = start
        self._board.poll(self._with_pressing(keys), hold=due[0].last != _NEVER)
        end, known = time.monotonic(), self._board.readings
        failed = {key for key in keys if key in known and isinstance(known[key].error, LinkError)}
        for poll in due:
            late = start - poll.due  # if much so, the beat moves to where there is room
            poll.last = poll.due if late < poll.every and late < 2 * TICK else start
            poll.failed = bool(failed) and not failed.isdisjoint(poll.keys)
            poll.schedule()
            self.done += not poll.failed
        answered = timeouts == self._board.link.counters.timeouts
        self._seat.took(time.thread_time() - processor, end - start if answered else math.inf)
        if answered:
            took = end - self._next_round
            slow = took > self._shortest and any(took > poll.every for poll in due)
            self.lag = took if slow else None
        self._plan_round(end)

    def _with_pressing(self, keys: Iterable[Hashable]) -> Iterator[Hashable]:
        for key in keys:
            if self._stopping:  # a long round would outlast the history
                return
            for poll in self.pressing:
                if time.monotonic() - poll.asked >= max(poll.interval(), RUSH):
                    # As a read, it would go stale while several clients keep writing.
                    self._board.poll(poll.keys, Priority.WRITE, hold=True)
                    poll.asked = time.monotonic()
            yield key
