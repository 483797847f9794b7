"""The order in which the boards of a node get the processor for their polls.

Python runs one thread at a time. Rounds that overlap spend more on handing each other the
interpreter than on their polls, and among hundreds of them a client's thread starves. A round that
starts on an idle processor finds its caches cold, and costs twice as much. So rounds fall due
together, and each is called when the one before has ended or has had its head start.

The head start is about the processor time of a round. Waiting for a board thus delays nobody.
"""

import math
import threading
import time
from bisect import insort
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter

TICK = 0.25
"""Seconds between the times at which rounds fall due, at most."""
BEAT = 0.025
"""The same for the work that follows a round, such as publishing what is proven by then."""
SHARE = 0.75
"""Of one core, for rounds that overlap. The rest is for clients."""
QUICK = 3
"""A board is quick if its round takes less than so many times its processor time."""
LONGEST = 0.02
"""Seconds of head start, at most. A quick board gets them all, unless the node is behind."""
PATIENCE = 2.0
"""Seconds for which a round waits for an obstacle to clear. Interlocks need fresh values."""
_CREEP = 1.1
_BY_DUE, _BY_LATEST = attrgetter("due"), attrgetter("latest")


@lru_cache(maxsize=32)
def next_due(last: float, interval: float) -> float:
    """An interval later, or up to a quarter sooner to fall in with the other boards."""
    tick = interval / max(4, math.ceil(interval / TICK))
    return (last + interval + tick / 100) // tick * tick


def on_the_beat(seconds: float) -> float:
    """That long from now, or a little later to fall in with the other boards."""
    now = time.monotonic()
    return math.ceil((now + seconds) / BEAT) * BEAT if seconds > 0 else now


class Seat:
    """Where a poller sleeps until it is called."""

    def __init__(self, pacing: "Pacing") -> None:
        self.called = False
        """It may poll. Otherwise it has woken for other work, which waits for nobody."""
        self.due = self.latest = math.inf
        self.queue: list[Seat] | None = None
        self._pacing = pacing
        self._asleep = threading.Lock()
        """Released to wake the thread, which costs far less than an event."""
        self._cost = 0.003
        self._stretch = math.inf
        """The least ratio of a round's duration to its processor time, lately."""

    def took(self, processor: float, elapsed: float) -> None:
        """The seconds of a round."""
        self._cost = processor
        self._stretch = min(self._stretch * _CREEP, elapsed / processor if processor else math.inf)

    def head_start(self, now: float) -> float:
        if self._stretch < QUICK and now < self.due + TICK:
            return LONGEST
        return min(self._cost / SHARE, LONGEST)

    def wait(self, due: float, interval: float, timeout: float | None) -> None:
        """Sleep until called, roused or timed out. A short interval goes ahead in the queue."""
        self._pacing.book(self, due, due + min(interval, TICK))
        if timeout is None or timeout > 0:
            self._asleep.acquire(timeout=-1 if timeout is None else timeout)
        self.called = not self.queue

    def leave(self) -> None:
        self._pacing.book(self, math.inf, math.inf)
        self.called = False

    def rouse(self) -> None:
        with suppress(RuntimeError):
            self._asleep.release()


class Pacing:
    def __init__(self) -> None:
        self.obstacle: Callable[[], str | None] = lambda: None
        """Why polls should wait at present, if so. Recording goes before polling."""
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._future: list[Seat] = []
        self._due: list[Seat] = []
        self._running: Seat | None = None
        self._free_at = -math.inf
        self._alarm = math.inf
        self._thread: threading.Thread | None = None

    def book(self, seat: Seat, due: float, latest: float) -> None:
        """Replace its booking. If it has been called, its round is over."""
        with self._lock:
            if not self._thread:
                self._thread = threading.Thread(target=self._run, name="pacing", daemon=True)
                self._thread.start()
            if seat is self._running:
                self._running, self._free_at = None, -math.inf
            if seat.queue:
                seat.queue.remove(seat)
            seat.due, seat.latest, seat.queue = due, latest, None
            if due < math.inf:
                self._enqueue(seat, self._future, _BY_DUE)
            if self._call_next() < self._alarm:
                self._changed.notify()

    def _enqueue(self, seat: Seat, queue: list[Seat], key: Callable[[Seat], float]) -> None:
        insort(queue, seat, key=key)
        seat.queue = queue

    def _call_next(self) -> float:
        """Return when to look again."""
        now, future = time.monotonic(), self._future
        if now >= self._free_at:
            while future and future[0].due <= now:
                self._enqueue(future.pop(0), self._due, _BY_LATEST)
            if not self._due:
                return future[0].due if future else math.inf
            self._running = seat = self._due.pop(0)
            self._free_at, seat.queue = now + seat.head_start(now), None
            seat.rouse()
        return self._free_at

    def _run(self) -> None:
        with self._lock:
            while True:
                self._alarm = self._call_next()
                self._changed.wait(min(self._alarm - time.monotonic(), 3600))


PACING = Pacing()
