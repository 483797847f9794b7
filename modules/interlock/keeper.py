"""The thread that makes one board's outputs safe after a trip, and keeps them so."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence

from ...drivers.events import Topic
from ...drivers.link import Priority
from ...drivers.link.turns import Turns
from .hold import Hold

RETRY = 1.0
"""Seconds between tries, at least. Longer tries leave the line free for half of the time."""


class Keeper:
    """It holds no other port's turn, and lets what is urgent pass after each missing reply."""

    def __init__(
        self,
        holds: Sequence[Hold],
        write: Callable[[Hold], None],
        report: Callable[[], None],
        log: logging.Logger,
    ) -> None:
        """The holds are all of one board. `report` is called when their doubts may have changed."""
        self._holds, self._send, self._report, self._log = holds, write, report, log
        self._repeats = list(holds)
        """An output whose write got no reply goes to the end."""
        self._board = holds[0].board
        self._turns = self._board.link.port.turns
        self._changed = threading.Condition()
        self._active = self._writing = self._stopping = False
        self._claim: Callable[[], Turns] | None = None
        self._retry_at = 0.0
        self._held_for = 0.0
        """Seconds for which the writes of this try have kept the line."""
        name = f"keep {holds[0].module.board_name} safe"
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._board.subscribe(Topic.LINK, self._link_changed)
        for hold in holds:
            self._board.subscribe(hold.key, self._look_again)

    @property
    def expects_replies(self) -> bool:
        return not (self._board.link.trouble or self._board.link.owed)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def trip(self) -> None:
        """Never waits. The turn is booked here, so that no poll slips in while the thread wakes."""
        with self._changed:
            self._active, self._retry_at = True, 0.0
            for hold in self._holds:
                hold.tries = 0
            if not (self._writing or self._claim or self._stopping):
                self._claim = self._turns.book()
            self._changed.notify()

    def release(self) -> None:
        self._active = False

    def _link_changed(self) -> None:
        if not self._board.link.trouble:
            self._retry_at = 0.0
        self._look_again()

    def _look_again(self) -> None:
        if self._active:
            self._report()
            with self._changed:
                self._changed.notify()

    def _run(self) -> None:
        while claim := self._await_work():
            turn, self._held_for = claim(), 0.0
            try:
                with self._board.writing_together(turn):
                    if untried := [hold for hold in self._holds if not hold.tries]:
                        self._write_all(untried)
                    else:
                        self._repeat()
            except Exception:  # without this thread, the next trip would book the line for good
                self._log.exception("internal error")
            with self._changed:
                self._writing = False
                self._retry_at = min(self._retry_at, time.monotonic() + self._rest())
            self._report()

    def _rest(self) -> float:
        """The boards that are down share their half of the line's time."""
        link = self._board.link
        down = sum(bool(each.trouble) for each in link.port.links) if link.trouble else 1
        return max(RETRY, self._held_for * down)

    def _write(self, hold: Hold) -> None:
        began = time.monotonic()
        self._send(hold)
        self._held_for += time.monotonic() - began

    def _write_all(self, holds: Sequence[Hold]) -> None:
        shared = len(self._board.link.port.links) > 1
        for hold in holds:
            self._write(hold)
            if hold.went_unanswered and hold is not holds[-1]:
                self._board.pause_writing(Priority.PRESSING if shared else Priority.SAFE)
                if not self._active:
                    return

    def _repeat(self) -> None:
        for hold in self._repeats.copy():
            if self._active and hold.doubt() is not None:
                self._write(hold)
                if hold.went_unanswered:
                    self._repeats.remove(hold)
                    self._repeats.append(hold)
                    return

    def _await_work(self) -> Callable[[], Turns] | None:
        """How to get the turn, or None at the node's stop."""
        with self._changed:
            while not self._claim:
                if self._stopping:
                    return None
                if not self._active or all(hold.doubt() is None for hold in self._holds):
                    self._changed.wait()
                elif all(h.tries for h in self._holds) and self._retry_at > time.monotonic():
                    self._changed.wait(self._retry_at - time.monotonic())
                else:
                    break
            claim, self._claim, self._writing = self._claim, None, True
            self._retry_at = math.inf  # until the try's end, or a cause to try at once
            return claim or self._take_turn

    def _take_turn(self) -> Turns:
        # Repeats that cut every attempt to connect short would keep the link down for good.
        is_repeat = all(hold.tries for hold in self._holds)
        patient = is_repeat and self._board.link.trouble
        return self._turns.take(Priority.WRITE if patient else Priority.SAFE)
