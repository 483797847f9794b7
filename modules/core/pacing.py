"""The order in which the boards of a node get the processor for their polls.

Python runs one thread at a time. Rounds that overlap spend more on handing each other the
interpreter than on their polls, and among hundreds of them a client's thread starves. A round that
starts on an idle processor finds its caches cold, and costs twice as much. So rounds fall due
together, and each is called when the one before has ended or has had its head start.

The head start is about the processor time of a round. Waiting for a board thus delays nobody.

To wake a thread costs about as much as a poll. So a board has no thread of its own: the worker
that ends one board's pass goes on with the next that is due, or sleeps until then. Another is woken
only when a head start has run out.
"""

import math
import threading
import time
from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter

TICK = 0.25
"""Seconds between the times at which rounds fall due, at most."""
BEAT = 0.025
"""The same for the work that follows a round, such as publishing what is proven by then."""
BOARDS_A_BEAT = 100
"""Looks at replies that were asked ahead fall on the beat in so large a node, else more often."""
SHARE = 0.75
"""Of one core, for rounds that overlap. The rest is for clients."""
QUICK = 3
"""A board is quick if its round takes less than so many times its processor time."""
LONGEST = 0.02
"""Seconds of head start, at most. A quick board gets them all, unless the node is behind."""
PATIENCE = 2.0
"""Seconds for which a round waits for an obstacle to clear. Interlocks need fresh values."""
_CREEP = 1.1
_FOR_EVER, _HOUR = -1, 3600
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


@dataclass(slots=True)
class Booking:
    """When a poller wants its next pass."""

    due: float
    interval: float = 0.0
    """A short one goes ahead in the queue."""
    timeout: float | None = None
    """Seconds after which it has other work, which waits for nobody."""


class Seat:
    """A poller's place in the order."""

    def __init__(self, pacing: "Pacing", work: Callable[[], Booking | None]) -> None:
        """`work` does a pass, in any thread but never in two. With None it was the last."""
        self.work = work
        self.called = False
        """It may poll. Otherwise this pass is for other work."""
        self.is_brief = False
        """Its passes wait for no reply, so it counts as quick."""
        self.due = self.latest = math.inf
        self.interval = 0.0
        self.queue: list[Seat] = []
        self.is_busy, self.is_roused = True, False
        self.worker: Worker | None = None
        """The one that waits for its timeout."""
        self._pacing = pacing
        self._cost = 0.003
        self._stretch = math.inf
        """The least ratio of a round's duration to its processor time, lately."""

    def took(self, processor: float, elapsed: float) -> None:
        """The seconds of a round."""
        self._cost = processor
        self._stretch = min(self._stretch * _CREEP, elapsed / processor if processor else math.inf)

    def head_start(self, now: float) -> float:
        if (self.is_brief or self._stretch < QUICK) and now < self.due + TICK:
            return LONGEST
        return min(self._cost / SHARE, LONGEST)

    def leave(self) -> None:
        """The rest of this pass need hold up nobody."""
        self._pacing.let_go(self)

    def rouse(self) -> None:
        """Have a pass now, or after the one that is under way."""
        self._pacing.rouse(self)


class Worker:
    """A thread that does one pass after another, for whichever seat it is given."""

    def __init__(self, pacing: "Pacing", seat: Seat) -> None:
        self.seat = seat
        self.asleep = threading.Lock()
        """Released to wake the thread, which costs far less than an event."""
        self.asleep.acquire()
        self._pacing = pacing

    def run(self) -> None:
        pacing, asleep = self._pacing, self.asleep
        while booking := (seat := self.seat).work():
            seconds = pacing.book(seat, booking, self)
            while not asleep.acquire(True, seconds):
                seconds = pacing.ring(self)
        pacing.dismiss()


class Pacing:
    """It has as many workers as seats, so a pass that waits or hangs leaves one for each other."""

    def __init__(self) -> None:
        self.obstacle: Callable[[], str | None] = lambda: None
        """Why polls should wait at present, if so. Recording goes before polling."""
        self.look = BEAT / BOARDS_A_BEAT
        """Seconds between the times at which looks fall due."""
        self._seats = 0
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._future: list[Seat] = []
        self._due: list[Seat] = []
        self._idle: list[Worker] = []
        self._running: Seat | None = None
        self._free_at = 0.0
        self._alarm = self._kept = math.inf
        self._thread: threading.Thread | None = None

    def admit(self, seat: Seat) -> None:
        """Give a new seat its first pass."""
        with self._lock:
            self._count(1)
            if not self._thread:
                self._thread = threading.Thread(target=self._run, name="pacing", daemon=True)
                self._thread.start()
        threading.Thread(target=Worker(self, seat).run, name="poll", daemon=True).start()

    def dismiss(self) -> None:
        """A seat has had its last pass."""
        with self._lock:
            self._count(-1)

    def book(self, seat: Seat, booking: Booking, worker: Worker) -> float:
        """Its pass is over. Return the seconds for which the worker may sleep before `ring`."""
        with self._lock:
            seat.is_busy, seat.interval = False, booking.interval
            seat.due, seat.queue = booking.due, self._future
            insort(self._future, seat, key=_BY_DUE)
            if seat is self._running:
                self._running, self._free_at = None, 0.0
            if booking.timeout is None:
                self._idle.append(worker)  # it is the first to be given work, as it is awake
            else:
                seat.worker = worker
            seconds = self._go_on(worker)
            if seat.is_roused:  # if it always is, it never waits in the queue
                self._start(seat, called=time.monotonic() > seat.due + TICK)
            return seconds if booking.timeout is None else max(booking.timeout, 0)

    def ring(self, worker: Worker) -> float:
        """The worker has slept for that long. Return the same anew."""
        with self._lock:
            if worker.seat.worker is worker:
                self._start(worker.seat, called=False)
            return self._go_on(worker)

    def let_go(self, seat: Seat) -> None:
        with self._lock:
            if seat is self._running:
                self._running, self._free_at = None, 0.0
            self._go_on(None)

    def rouse(self, seat: Seat) -> None:
        with self._lock:
            seat.is_roused = True
            if not seat.is_busy:
                self._start(seat, called=False)

    def _count(self, more: int) -> None:
        self._seats += more
        self.look = BEAT / math.ceil(BOARDS_A_BEAT / max(self._seats, 1))

    def _go_on(self, worker: Worker | None) -> float:
        """Call who is due. If nobody is, this worker may keep the time for the next."""
        at, seconds = self._call_next(), _FOR_EVER
        if not self._running and self._idle and self._idle[-1] is worker:
            self._kept, seconds = at, min(max(at - time.monotonic(), 0), _HOUR)
        if at < self._alarm and self._alarm_for(at) < self._alarm:
            self._changed.notify()
        return seconds

    def _alarm_for(self, at: float) -> float:
        """A worker that keeps the time may be given other work meanwhile."""
        return at + LONGEST if at == self._kept else at

    def _call_next(self) -> float:
        """Return when to look again."""
        now, future, due = time.monotonic(), self._future, self._due
        if now < self._free_at:
            return self._free_at
        while future and future[0].due <= now:
            seat = future.pop(0)
            interval = seat.interval
            seat.latest, seat.queue = seat.due + (interval if interval < TICK else TICK), due
            insort(due, seat, key=_BY_LATEST)
        if not due:
            self._running = None
            return future[0].due if future else math.inf
        self._running = seat = due[0]
        self._free_at = now + seat.head_start(now)
        self._start(seat, called=True)
        return self._free_at

    def _start(self, seat: Seat, called: bool) -> None:
        worker, seat.worker = seat.worker or self._idle.pop(), None
        seat.queue.remove(seat)
        seat.called, seat.is_busy, seat.is_roused = called, True, False
        worker.seat = seat
        worker.asleep.release()

    def _run(self) -> None:
        with self._lock:
            while True:
                self._alarm = self._alarm_for(self._call_next())
                self._changed.wait(min(self._alarm - time.monotonic(), _HOUR))


PACING = Pacing()
