"""The one thread of a board: it connects, polls, and lets the driver do its regular work."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..drivers.board import Board
from ..drivers.errors import BoardError, LinkError
from ..drivers.link.link import RETRY

RECHECK = 1.0
"""Seconds until a channel whose reply went missing is polled again, at most."""


@dataclass
class Poll:
    keys: Sequence[Hashable]
    interval: Callable[[], float]
    last: float = -1e9
    """When it was last due."""
    failed: bool = False

    @property
    def due(self) -> float:
        return self.last + (min(self.interval(), RECHECK) if self.failed else self.interval())


class Poller:
    def __init__(self, board: Board[Any], log: logging.Logger, report: Callable[[], None]) -> None:
        """`report` is called after each pass."""
        self.polls: list[Poll] = []
        self.done = 0
        """Polls of one module, in all."""
        self.lag: float | None = None
        """The seconds that a round takes, while that is longer than its interval."""
        self._board = board
        self._log = log
        self._report = report
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name=f"poll {log.name}", daemon=True)
        self._on_first_pass: Callable[[], None] | None = None
        self._connects = 0
        self._last_bug = ""

    def start(self, on_first_pass: Callable[[], None]) -> None:
        self._on_first_pass = on_first_pass
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def join(self, timeout: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout)

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            wait = RETRY
            try:
                with suppress(BoardError):  # it shows in the link's state or in the model
                    wait = self._pass()
                self._report()
            except Exception as bug:
                if repr(bug) != self._last_bug:
                    self._log.exception("internal error; polling goes on")
                self._last_bug = repr(bug)
                self._board.link.report_down(f"internal error: {bug!r}")
            if self._on_first_pass:
                self._on_first_pass()
                self._on_first_pass = None
            if self._board.link.trouble:
                time.sleep(RETRY)
            elif wait > 0:
                self._wake.wait(wait)
        self._board.close()

    def _pass(self) -> float:
        """Do what is due. Return the seconds until more is."""
        link = self._board.link
        if link.trouble:
            link.connect()
        reconnected, self._connects = (
            self._connects != link.counters.connects,
            link.counters.connects,
        )
        start = time.monotonic()
        if due := [poll for poll in self.polls if reconnected or poll.due <= start]:
            self._poll(due, start)
        work = self._board.tend()
        wait = min((poll.due for poll in self.polls), default=start + 60) - time.monotonic()
        return wait if work is None else min(wait, work)

    def _poll(self, due: list[Poll], start: float) -> None:
        timeouts = self._board.link.counters.timeouts
        self._board.poll(dict.fromkeys(key for poll in due for key in poll.keys))
        took = time.monotonic() - start
        for poll in due:
            # Keep the beat, but never catch up on rounds that were missed.
            poll.last = poll.due if 0 <= start - poll.due < poll.interval() else start
            readings = map(self._board.readings.get, poll.keys)
            poll.failed = any(r and isinstance(r.error, LinkError) for r in readings)
        self.done += sum(not poll.failed for poll in due)
        if timeouts == self._board.link.counters.timeouts:
            self.lag = took if took > min(poll.interval() for poll in due) else None
