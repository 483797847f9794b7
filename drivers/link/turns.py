"""Who may use the line next.

What is safe waits only for the transaction in flight. So work of several transactions yields as
long as it has written nothing: it is broken off, and starts over once the safe requests are out.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TypeVar, TypeVarTuple

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class Priority(IntEnum):
    SAFE = 0
    """What makes things safe. It is never overtaken, and goes out even if the link is down."""
    PRESSING = 1
    """A late read of what something safe depends on."""
    WRITE = 2
    READ = 3
    POLL = 4


PATIENCE = 8
"""After being overtaken this often, a poll goes before reads, and either before more writes."""
RESTARTS = 3
"""Work starts over so often for what is safe. Then it keeps the line, so that it ever ends."""
_BOOKED = -1
"""Stands for the thread that will claim a turn."""


class Overtaken(Exception):
    """Breaks off work that yields. It is no BoardError, as nothing is wrong with the board."""


class Turns:
    """A re-entrant lock that serves the highest priority first and starves nobody.

    Each thread does its own transaction, so a free line costs no thread switch.
    """

    def __init__(self) -> None:
        self.priority = Priority.POLL
        """What the present turn was taken for."""
        self.waiting = 0
        """Threads that want the line."""
        self.unfinished: Callable[[], object] | None = None
        """What the last holder has left under way. The next one does it before all else."""
        self.yields = False
        """The holder's work may be broken off."""
        self._safe_is_next = False
        self._lock = threading.Lock()
        self._owner: int | None = None
        self._depth = 0
        self._queues: list[deque[tuple[int, threading.Lock]]] = [deque() for _ in Priority]
        self._overtaken = [0 for _ in Priority]
        self._writes_in_a_row = 0

    @property
    def mine(self) -> bool:
        return self._owner == threading.get_ident()

    @property
    def urgent(self) -> bool:
        """Whether something safe waits, so that the holder should not dawdle."""
        return self._safe_is_next or (self.waiting > 0 and bool(self._queues[Priority.SAFE]))

    @property
    def nested(self) -> bool:
        """Whether the holder has taken the turn again, so that it is part of something longer."""
        return self._depth > 1

    def is_wanted(self, least: Priority) -> bool:
        """Whether anything of this priority or a higher one waits."""
        return any(self._queues[: least + 1])

    def take(self, priority: Priority) -> "Turns":
        """Wait for the line. Use as `with turns.take(priority):`."""
        self.take_as_it_is(priority)
        return self._finish_first() if self.unfinished else self

    def take_as_it_is(self, priority: Priority) -> "Turns":
        """The same, but what is `unfinished` stays so."""
        me = threading.get_ident()
        if self._owner == me:
            self._depth += 1
            return self
        with self._lock:
            if self._owner is None:
                self._owner, self.priority, self._depth = me, priority, 1
                return self
            gate = threading.Lock()
            gate.acquire()
            self._queues[priority].append((me, gate))
            self.waiting += 1
        gate.acquire()
        return self

    def book(self) -> Callable[[], "Turns"]:
        """Queue for something safe without waiting, as a subscriber may.

        The line then stands still until a thread that holds no turn does `with claim():`.
        """
        gate = threading.Lock()
        with self._lock:
            if self._owner is None:
                self._owner, self.priority, self._depth = _BOOKED, Priority.SAFE, 1
            else:
                gate.acquire()
                self._queues[Priority.SAFE].append((_BOOKED, gate))
                self.waiting += 1

        def claim() -> Turns:
            gate.acquire()
            self._owner = threading.get_ident()
            return self._finish_first()

        return claim

    def step_aside(self, priority: Priority | None = None) -> None:
        """End a turn that is not nested, and wait for another: by default, one of its kind."""
        priority = self.priority if priority is None else priority
        self.__exit__()
        self.take(priority)

    def restarting(self, work: Callable[[*Ts], T], *args: *Ts, restarts: int = RESTARTS) -> T:
        """Do work that yields. Within a longer turn, it is for that one's holder to start over."""
        if self._depth > 1 or not restarts:
            return work(*args)
        self.yields = True  # as in `yielding`, which is too slow for every poll
        try:
            return work(*args)
        except Overtaken:
            pass
        finally:
            self.yields = False
        self.step_aside()
        return self.restarting(work, *args, restarts=restarts - 1)

    @contextmanager
    def yielding(self) -> Iterator[None]:
        """The rest of this block is skipped if something safe overtakes it."""
        self.yields = True
        try:
            yield
        except Overtaken:
            pass
        finally:
            self.yields = False

    def yield_here(self) -> None:
        if self.yields and self.urgent:
            raise Overtaken

    def commit(self) -> None:
        """Yield for the last time, as what follows cannot be done twice."""
        self.yield_here()
        self.stay()

    def stay(self) -> None:
        """Let the present work yield no more, even if something safe waits already."""
        self.yields = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        with self._lock:
            if not self.waiting:
                self._owner = None
                return
            self.priority = self._choose()
            self._owner, gate = self._queues[self.priority].popleft()
            self.waiting, self._depth = self.waiting - 1, 1
            gate.release()

    def _finish_first(self) -> "Turns":
        priority, self.priority = self.priority, Priority.POLL
        finish, self.unfinished = self.unfinished, None
        self._safe_is_next = priority is Priority.SAFE
        try:
            if finish:
                finish()
        except BaseException:
            self._safe_is_next = False
            self.__exit__()
            raise
        self.priority, self._safe_is_next = priority, False
        return self

    def _choose(self) -> Priority:
        waiting = [priority for priority in Priority if self._queues[priority]]
        chosen = waiting[0]
        if chosen is Priority.SAFE:
            return chosen
        if chosen is not Priority.WRITE or self._writes_in_a_row >= PATIENCE:
            starved = [p for p in waiting[1:] if self._overtaken[p] >= PATIENCE]
            chosen = max(starved, key=self._overtaken.__getitem__, default=chosen)
        for priority in waiting:
            self._overtaken[priority] += 1
        self._overtaken[chosen] = 0
        self._writes_in_a_row = self._writes_in_a_row + 1 if chosen is Priority.WRITE else 0
        return chosen
