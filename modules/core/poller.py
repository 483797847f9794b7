"""A board's own work, one pass at a time: to connect, to poll, and to let the driver tend it."""

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import takewhile
from typing import Any

from ...drivers.board import Board
from ...drivers.errors import BoardError
from ...drivers.link.talk import RETRY
from .lookout import Lookout
from .pacing import PACING, PATIENCE, Booking, Seat, on_the_beat
from .rounds import NEVER, Poll, Round

SPARE = 1.5
"""Polls are sent ahead only where the line could do so many times as many."""
LATELY = 10.0
"""Seconds for which an obstacle is remembered, as it comes and goes while the overload lasts."""


class Poller:
    def __init__(self, board: Board[Any], log: logging.Logger, report: Callable[[], None]) -> None:
        """`report` is called after each pass."""
        self.polls: list[Poll] = []
        self.lookout = Lookout(board, log)
        self.done = 0
        """Polls of one module, in all."""
        self.lag: float | None = None
        """The seconds that a round takes, while that is longer than its interval."""
        self.obstacle: str | None = None
        """What a round has lately had to wait for, other than the processor."""
        self._hindered_at = NEVER
        self._board = board
        self._log = log
        self._report = report
        self._seat = Seat(PACING, self._work)
        self._round: Round | None = None
        """The one whose request is on its way."""
        self._allowance = 0.0
        """Seconds that the reply to a poll may take, for the line to have time to spare."""
        self._next_round = math.inf
        self._shortest = math.inf
        """Of the intervals."""
        self._stopping = self._woken = False
        self._at_rest = threading.Event()
        self._at_rest.set()
        self._on_ready: Callable[[], None] | None = None
        self._connects = 0
        self._last_bug = ""

    def start(self, on_ready: Callable[[], None]) -> None:
        """`on_ready` is called after the first round, or as soon as the board is found down."""
        self._on_ready = on_ready
        self._at_rest.clear()
        PACING.admit(self._seat)
        self.lookout.start()

    def wake(self) -> None:
        """Something has changed that may make polls or other work due."""
        self._woken = True
        self._seat.rouse()

    def stop(self) -> None:
        self._stopping = True
        self.lookout.stop()
        self.wake()

    def join(self, timeout: float) -> None:
        self._at_rest.wait(timeout)

    def _work(self) -> Booking | None:
        if self._stopping:
            return self._close()
        try:
            if (round_ := self._round) and (booking := self._go_ahead(round_)):
                return booking
            booking = self._pass(round_)
            self._report()
        except Exception as bug:
            if repr(bug) != self._last_bug:
                self._log.exception("internal error; polling goes on")
            self._last_bug, self._round, booking = repr(bug), None, None
            self._board.link.report_down(f"internal error: {bug!r}")
        trouble = self._board.link.trouble
        if self._on_ready and (trouble or self._seat.called or not self.polls):
            self._on_ready()
            self._on_ready = None
        if not trouble:
            return booking or Booking(time.monotonic() + RETRY)
        self._seat.leave()
        time.sleep(RETRY)
        return Booking(time.monotonic(), timeout=0)

    def _close(self) -> None:
        self._seat.leave()
        try:
            if self._board.holds_back:
                self._board.poll(())  # proves the last readings, so that they are recorded
        finally:
            self._board.close()
            self._at_rest.set()

    def _pass(self, round_: Round | None) -> Booking | None:
        """End this round, or do what is due. Return when more is, or None after a failure."""
        board, not_before = self._board, NEVER
        try:
            if not round_ and self._is_due():
                if self._is_hindered(now := time.monotonic()):
                    not_before = now + PATIENCE / 20
                else:
                    round_ = self._begin(now)
                    is_routine = round_.may_hold and not board.pressing
                    if is_routine and (booking := self._go_ahead(round_)):
                        return booking
            if round_:
                self._complete(round_)
                if self._woken:  # the pass that it roused only looked for a reply
                    self._seat.rouse()
            tend_in, catch_up_in = board.tend(), board.catch_up(self._until_stopped)
        except BoardError:  # it shows in the link's state or in the model
            return None
        due = max(self._next_round, not_before)
        if catch_up_in is not None:
            due = min(due, on_the_beat(catch_up_in))
        return Booking(due, 0 if board.pressing else self._shortest, tend_in)

    def _is_due(self) -> bool:
        """Connect, and return whether a round may begin."""
        link = self._board.link
        if link.trouble:
            link.connect()
        if self._connects != link.counters.connects:
            self._connects = link.counters.connects
            for poll in self.polls:
                poll.last = NEVER
            self._woken, self._next_round = True, math.inf
        if self._woken:
            self._woken = False
            self._reschedule()
        return self._seat.called and time.monotonic() >= self._next_round

    def _reschedule(self) -> None:
        for poll in self.polls:
            poll.every = poll.interval()
            poll.schedule()
        self._shortest = min([poll.every for poll in self.polls], default=math.inf)
        rate = sum(len(poll.keys) / poll.every for poll in self.polls)
        self._allowance = 1 / (SPARE * rate) if rate else 0.0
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

    def _begin(self, now: float) -> Round:
        return Round(self._board, [poll for poll in self.polls if poll.due <= now], now)

    def _go_ahead(self, round_: Round) -> Booking | None:
        """Go on without waiting for a reply. With None, the round must be completed now."""
        step = PACING.look
        if not (look_at := self._board.poll_ahead(round_.unread, self._allowance - step)):
            self._round = None
            return None
        self._round = round_
        round_.went_ahead = self._seat.is_brief = True
        return Booking((look_at // step + 1) * step)

    def _complete(self, round_: Round) -> None:
        if round_.unread:
            began, processor = time.monotonic(), time.thread_time()
            self._board.poll(self._until_stopped(round_.unread), hold=round_.may_hold)
            elapsed = time.monotonic() - began if round_.was_answered else math.inf
            self._seat.took(time.thread_time() - processor, elapsed)
        self._seat.is_brief = round_.went_ahead
        self.done += round_.end()
        end = time.monotonic()
        if round_.was_answered:
            took = end - self._next_round
            slow = took > self._shortest and any(took > poll.every for poll in round_.polls)
            self.lag = took if slow else None
        self._plan_round(end)

    def _until_stopped(self, keys: Iterable[Hashable]) -> Iterator[Hashable]:
        """A long round would outlast the history."""
        return takewhile(lambda _: not self._stopping, keys)
