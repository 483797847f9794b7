"""Reads what something safe depends on, whenever the board's polls come too late for it."""

import logging
import threading
import time
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import Any

from ...drivers.board import Board
from ...drivers.errors import BoardError
from ...drivers.link import Priority
from .rounds import Poll

GRACE = 0.1
"""Seconds by which a poll may be late."""
REST = 0.25
"""Seconds between two of its reads of a channel, at least, so that the line is left to others."""


class Lookout:
    """It has a thread of its own, as the poller may be in a long round or wait behind clients."""

    def __init__(self, board: Board[Any], log: logging.Logger) -> None:
        self._board, self._log = board, log
        self._polls: list[Poll] = []
        self._heard_at: dict[Hashable, float] = {}
        self._stopping = threading.Event()

    def add(self, poll: Poll) -> None:
        """Before the start. Several interlocks may share an input."""
        if poll in self._polls:
            return
        self._board.pressing.update(poll.keys)
        self._polls.append(poll)
        for key in poll.keys:
            self._board.subscribe(key, partial(self._hear, key))

    def start(self) -> None:
        if self._polls:
            self._heard_at = dict.fromkeys(self._board.pressing, time.monotonic())
            threading.Thread(target=self._run, name="lookout", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        last_bug = ""
        while not self._stopping.wait(GRACE):
            try:
                for poll in self._polls:
                    self._read_if_late(poll)
            except Exception as bug:
                if repr(bug) != last_bug:
                    self._log.exception("internal error; polling goes on")
                last_bug = repr(bug)

    def _read_if_late(self, poll: Poll) -> None:
        for key in poll.keys:
            if time.monotonic() - self._heard_at[key] >= max(poll.interval() + GRACE, REST):
                with suppress(BoardError):  # the model shows it
                    self._board.read(key, Priority.PRESSING)
                    poll.confirmed = time.monotonic()
                self._hear(key)

    def _hear(self, key: Hashable) -> None:
        self._heard_at[key] = time.monotonic()
