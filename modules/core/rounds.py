"""A module's poll, and a round of those that are due together."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from ...drivers.board import Board
from ...drivers.errors import LinkError
from .pacing import TICK, next_due

RECHECK = 1.0
"""Seconds until a channel whose reply went missing is polled again, at most."""
NEVER = -1e9


@dataclass(slots=True)
class Poll:
    keys: Sequence[Hashable]
    interval: Callable[[], float]
    """Wake the poller when it changes."""
    failed: bool = False
    confirmed: float = NEVER
    """When the lookout last found its value good. That of a stream may be much older."""
    last: float = NEVER
    """When it was last due."""
    due: float = NEVER
    every: float = 0.0
    """The interval that `due` goes by."""

    def schedule(self) -> None:
        self.due = next_due(self.last, min(self.every, RECHECK) if self.failed else self.every)


class Round:
    def __init__(self, board: Board[Any], polls: list[Poll], start: float) -> None:
        self.polls, self.start = polls, start
        self.unread = {key: None for poll in polls for key in poll.keys}
        self.may_hold = bool(polls) and polls[0].last != NEVER
        """Its readings may wait for their proof, as they are not the first."""
        self.went_ahead = False
        """It has left the thread to other boards while a reply was on its way."""
        self._board = board
        self._timeouts, self._failures = board.link.counters.timeouts, board.failures

    @property
    def was_answered(self) -> bool:
        """Whether no reply has gone missing."""
        return self._timeouts == self._board.link.counters.timeouts

    def end(self) -> int:
        """Schedule its polls anew. Return how many of them the board answered."""
        start, answered = self.start, len(self.polls)
        flawless = self._failures == self._board.failures
        for poll in self.polls:
            late = start - poll.due  # if much so, the beat moves to where there is room
            poll.last = poll.due if late < poll.every and late < 2 * TICK else start
            if poll.failed or not flawless:
                poll.failed = any(map(self._went_missing, poll.keys))
                answered -= poll.failed
            poll.schedule()
        return answered

    def _went_missing(self, key: Hashable) -> bool:
        reading = self._board.readings.get(key)
        return reading is not None and isinstance(reading.error, LinkError)
