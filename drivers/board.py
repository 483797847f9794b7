"""What every driver shares: a link, and a model of the board that only replies change."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from .errors import BoardError, LinkError, OutcomeUnknown, OutOfRange
from .link import Exchange, Framing, Link, Port, Priority, Uri
from .sim import Rig, Simulator

K = TypeVar("K", bound=Hashable)
"""What names a channel in this family."""

MAX_RAW_REQUEST = 1024
MAX_INT = 1 << 53
"""The largest whole number that JSON carries to every client."""


@dataclass(frozen=True, slots=True)
class Reading:
    """The latest word on one channel: its value, or why there is none."""

    value: Any
    error: BoardError | None
    time: float
    tick: int
    """Counts the readings of a board, to order them against requests and writes."""


class Board(ABC, Generic[K]):
    """A family supplies the underscored methods, and those of `link.Dialect`.

    Any thread may use a board. Watchers run with the turn held, so they see readings
    in the order of the wire and must not block.
    """

    tagged = False

    def __init__(
        self, uri: str, framing: Framing, timeout: float, simulator: Callable[[], Simulator]
    ) -> None:
        where = Uri.parse(uri)
        self.rig: Rig | None = None
        """The simulated hardware and its faults, if the URI is `sim://`."""
        if where.scheme == "sim":
            self.rig = Rig(simulator(), int(where.options.get("baudrate", 0)))
        self.link = self._link(where, framing, timeout)
        self.link.listeners.append(self._link_changed)
        self.readings: dict[K, Reading] = {}
        self.targets: dict[K, Any] = {}
        """What each channel should read: the last value written, else the first one read."""
        self._unconfirmed: dict[K, Any] = {}
        self._watchers: dict[K, list[Callable[[], None]]] = {}
        self._tick = 0
        self._written_at = 0

    def read(self, key: K, priority: Priority = Priority.READ, since: int | None = None) -> Any:
        """Ask the board, unless it gave this channel while the caller waited for the line."""
        since = self._tick if since is None else since
        with self.link.turn(priority):
            known = self.readings.get(key)
            if known and not known.error and known.tick > max(since, self._written_at):
                return known.value
            try:
                value = self._fetch(key)
            except BoardError as error:
                self.record(key, None, error)
                raise
            self.record(key, value)
            return value

    def poll(self, keys: Iterable[K], priority: Priority = Priority.POLL) -> None:
        """Read these into the model, where any failure shows too."""
        since = self._tick
        for key in keys:
            with suppress(BoardError):
                self.read(key, priority, since)

    def write(self, key: K, value: Any) -> None:
        """Set an output once, and read back all that this can affect."""
        value = self._as_sent(key, value)
        self._change(key, value, lambda: self._store(key, value))

    def communicate(self, request: str) -> str:
        """Send one raw request, given without its line end, and return the reply."""
        if not (0 < len(request) <= MAX_RAW_REQUEST and is_one_line(request)):
            raise OutOfRange(f"a request is one line of 1 to {MAX_RAW_REQUEST} ASCII characters")
        return self._communicate(request.encode("ascii"))

    def latest(self, key: K) -> Any:
        """The model's value for a channel, or None if it has no good one."""
        known = self.readings.get(key)
        return known.value if known else None

    def watch(self, key: K, watcher: Callable[[], None]) -> None:
        self._watchers.setdefault(key, []).append(watcher)

    def record(self, key: K, value: Any, error: BoardError | None = None) -> None:
        """Put what the board said into the model. Needs the turn."""
        self._tick += 1
        self.readings[key] = Reading(value, error, time.time(), self._tick)
        if not error:
            confirmed = key in self._unconfirmed and self._unconfirmed.pop(key) == value
            if confirmed or key not in self.targets:
                self.targets[key] = value
        for watcher in self._watchers.get(key, ()):
            watcher()

    def tend(self) -> float | None:
        """Do any regular work besides polls. Return the seconds until more is due, if ever."""
        return None

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def probes(self) -> Sequence[Exchange[object]]: ...

    def greet(self) -> None:
        return None

    def overhear(self, frame: bytes) -> bool:
        return False

    @abstractmethod
    def _fetch(self, key: K) -> Any:
        """Read one channel from the wire."""

    @abstractmethod
    def _communicate(self, request: bytes) -> str: ...

    def _store(self, key: K, value: Any) -> None:
        """Write one channel to the wire."""
        raise OutOfRange(f"{key} cannot be written")

    def _as_sent(self, key: K, value: Any) -> Any:
        """The value as the wire will carry it."""
        return value

    def _affected(self, key: K) -> Iterable[K]:
        """The other channels that writing this one can change."""
        return ()

    def _follows(self, key: K) -> bool:
        """Whether the board sets this output itself when a write affects it."""
        return False

    def _link(self, uri: Uri, framing: Framing, timeout: float) -> Link:
        return Link(self._port(uri, framing, timeout), self, timeout)

    def _port(self, uri: Uri, framing: Framing, timeout: float) -> Port:
        return Port(uri, framing, timeout, self.rig.connect if self.rig else None)

    def keys_in_use(self) -> set[K]:
        return {*self._watchers, *self.readings.copy()}

    def _change(self, key: K, value: Any, send: Callable[[], bool | None]) -> None:
        """The frame around a write. `send` raises, or returns False, if the board refuses."""
        in_use = self.keys_in_use()
        affected = [other for other in self._affected(key) if other in in_use]
        unknown = None
        with self.link.turn(Priority.WRITE):
            try:
                if send() is False:
                    return
                self.targets[key] = value
                self._unconfirmed.pop(key, None)
            except OutcomeUnknown as error:
                self._unconfirmed[key] = value
                unknown = error
            self._written_at = self._tick
            for other in filter(self._follows, affected):
                self.targets.pop(other, None)
            self.poll([key])
        self.poll(affected, Priority.WRITE)
        if unknown:
            raise unknown

    def _link_changed(self) -> None:
        if cause := self.link.trouble:
            error = LinkError(cause)
            for key in self.keys_in_use():
                self.record(key, None, error)


def is_one_line(text: str) -> bool:
    """Whether a text can go into a request without ending it or starting another."""
    return text.isascii() and text.replace("\t", " ").isprintable()
