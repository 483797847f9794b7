"""The changes that wait to be written."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from .file import SECOND, Change, Series, Value

MAX_CHANGES = 50_000
MAX_SILENCE = 60 * SECOND
"""A longer step of the clock means that it was set, or that the computer slept."""


class Batch(NamedTuple):
    changes: list[Change]
    until: int
    """Up to here, no change is missing."""
    broken: bool
    """Whether some are missing after that."""


class Backlog:
    """Any thread may add, and never waits for the disk. No two changes get the same time.

    When it is full or the clock jumps, it breaks: it takes nothing more until `restart`.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._changes: list[Change] = []
        self._latest: dict[Series, tuple[Value, str | None]] = {}
        self._time = 0
        self._broken = True

    def add(self, series: Series, value: Value, note: str | None) -> None:
        with self._lock:
            if self._latest.get(series) != (value, note) and self._tick():
                self._latest[series] = (value, note)
                self._changes.append(Change(series, self._time, value, note))

    def peek(self) -> Batch:
        with self._lock:
            self._tick()
            return Batch(self._changes.copy(), self._time, self._broken)

    def remove(self, batch: Batch) -> None:
        with self._lock:
            del self._changes[: len(batch.changes)]

    def forget_values(self) -> None:
        """Take the next value of each series for a change."""
        with self._lock:
            self._latest.clear()

    def restart(self) -> None:
        """Forget everything. The caller adds the present state."""
        with self._lock:
            self._changes.clear()
            self._latest.clear()
            now = round(self._clock() * SECOND)
            self._time = now if now < self._time - SECOND else max(now, self._time)
            self._broken = False

    def _tick(self) -> bool:
        now = round(self._clock() * SECOND)
        if not self._broken:
            self._time += 1
            if len(self._changes) < MAX_CHANGES and -SECOND < now - self._time < MAX_SILENCE:
                self._time = max(now, self._time)
            else:
                self._broken = True
        return not self._broken
