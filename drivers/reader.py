"""The half of every driver that changes nothing: it reads into the model, and proves readings."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, Self

from .errors import BoardError, LinkError, NoReply
from .events import Topic, require_no_subscriber
from .link import Conversation, Exchange, Framing, Link, Misfit, Port, Priority, Uri
from .link.link import TRIES
from .link.shortcut import Shortcut
from .link.surplus import Verdict
from .link.talk import GaveWay
from .model import BoardModel, K, Values
from .sim import Rig, Simulator

SECOND_LOOK = 1.0
"""Seconds after the last reply at which an idle line is looked at for a late surplus line."""
_POLL = Priority.POLL


class BoardReader(BoardModel[K], ABC):
    """It takes the turn for one request and its proof at a time, so what is safe soon gets in."""

    tagged = False

    def __init__(
        self, uri: str, framing: Framing, timeout: float, simulator: Callable[[], Simulator]
    ) -> None:
        super().__init__()
        where = Uri.parse(uri)
        self.rig: Rig | None = None
        """The simulated hardware and its faults, if the URI is `sim://`."""
        if where.scheme == "sim":
            self.rig = Rig(simulator(), int(where.options.get("baudrate", 0)))
        self.link = self.make_link(where, framing, timeout)
        self.pressing: set[K] = set()
        """Something safe depends on these, so a new reading of one is proven at once."""
        self.last_surplus = b""
        self._shortcut = Shortcut(self.link)
        self._bug: Exception | None = None
        """What a poll that was sent ahead has raised. It is for the poller to hear."""
        self._alarms = 0
        self._looked_at = self._read_again_at = -math.inf

    def read(self, key: K, priority: Priority = Priority.READ) -> Any:
        """Ask the board, unless it gave this channel while the caller waited for the line."""
        return self.read_quickly(key, priority, proven=True)[0]

    def read_quickly(
        self, key: K, priority: Priority = Priority.READ, proven: bool = False
    ) -> tuple[Any, bool]:
        """The value, and whether it is in the model: a caller in a hurry may get it sooner."""
        require_no_subscriber()
        since, link, proven = self.tick, self.link, proven or key in self.pressing
        turns = link.port.turns
        with link.turn(priority):
            if self._is_fresh(key, since):
                return self.readings[key].value, True
            for _ in range(TRIES):
                self._clear_the_way(key)
                held_before = self.holds_back
                value = turns.restarting(self._take, key)[key]
                batch, tick = link.batch, self.tick
                if batch and (proven or not self._may_hurry() or isinstance(value, BoardError)):
                    self._prove(brisk=key in self.pressing, gives_way=not turns.nested)
                if batch and batch.verdict is not Verdict.OPEN:
                    self.release()
                    entered = key in self.readings and self.readings[key].tick >= tick
                    if batch.verdict is Verdict.SPOILT or not entered:  # a write came in between
                        continue
                if self.doubted or self.holds_back > held_before:
                    self.tell(Topic.WORK)
                if isinstance(value, BoardError):
                    raise value
                return value, not batch or batch.verdict is Verdict.GOOD
            raise NoReply(f"{link.port.uri} sends more lines than are asked for")

    def poll(
        self, keys: Iterable[K], priority: Priority = Priority.POLL, hold: bool = False
    ) -> None:
        """Read these into the model, where any failure shows too.

        With `hold`, the readings that still lack their proof are left to `catch_up`. It takes
        one key at a time, and so must an override: a poller that is stopped gives no more.
        """
        require_no_subscriber()
        since, link, done = self.tick, self.link, set[K]()
        turns, keys = link.port.turns, iter(keys)
        with suppress(LinkError):  # the link is down, which the model shows
            for first in keys:
                if first in done:
                    continue
                with link.turn(priority):
                    for key in chain((first,), keys):
                        if not (key in done or self._is_fresh(key, since)):
                            done.update(self._poll_one(key))
                        if turns.waiting or link.trouble:
                            break
            if not hold and (self.holds_back or self.doubted):
                with link.turn(priority):
                    self._prove()
                    if not link.tended:
                        self._doubt_recent()
                    again = self._take_doubted(only=done if link.tended else None)
                if again:
                    self._read_again(again, priority)
                if self.doubted or self.holds_back:
                    self.tell(Topic.WORK)

    def poll_ahead(self, keys: dict[K, None], allowance: float) -> float | None:
        """Like `poll` with `hold`, but rather than wait for a reply, return when to call again.

        It strikes out the keys that are read. With None, those that are left need `poll`. That
        loses less time on the wire, so it gets those whose reply takes over `allowance` seconds.
        """
        port, shortcut = self.link.port, self._shortcut
        turns = port.turns
        with turns.take_as_it_is(_POLL):
            finish, turns.unfinished = turns.unfinished, None
            try:
                if finish and (look_at := shortcut.look()):
                    turns.unfinished = finish
                    return look_at
                if finish:
                    finish()
                if bug := self._bug:
                    self._bug = None
                    raise bug
                if self._held and port.clock() >= port.watch.overdue_at:
                    self._prove(busy=True)
                if not keys:
                    return None
                if turns.urgent or (finish and turns.waiting):  # they came during the reply
                    return port.clock()
                step = self.plain_read(key := next(iter(keys)))
                if step and (look_at := shortcut.send_ahead(step, allowance)):
                    turns.unfinished = partial(self._take_ahead, key, keys)
                    return look_at
            except LinkError:  # the link is down, which the model shows
                pass
        return None

    def catch_up(self, among: Callable[[list[K]], Iterable[K]] = iter) -> float | None:
        """Prove what waits for that, and read again what is in doubt.

        Return the seconds until more is due, if ever. `among` gives out the keys to read again.
        """
        link, watch = self.link, self.link.port.watch
        now, look_at = link.port.clock(), watch.answered_at + SECOND_LOOK
        due = self._next_look(look_at)
        if batch := self.awaited_batch:  # others may keep the line from ever being idle
            due = min(due, watch.at_ease, watch.overdue_at) if batch is watch.batch else now
        if now >= due or self.doubted:
            with link.turn(Priority.POLL):
                if now >= look_at:
                    self._looked_at = now
                    link.listen(0)
                self._prove()
                self._doubt_recent()
                again = self._take_doubted()
            if again:
                self._read_again(among(again), Priority.POLL)
            due = now if self.doubted else self._next_look(watch.answered_at + SECOND_LOOK)
        return None if due == math.inf else due - now

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def fetch(self, key: K) -> Values[K]:
        """Ask for one channel, and return all that the reply gives.

        It may converse with `proven=False` if it keeps nothing of the replies for itself. Any of
        its conversations may be broken off for something safe, and it is then called again.
        """

    @abstractmethod
    def probes(self) -> Sequence[Conversation[object]]: ...

    def plain_read(self, key: K) -> Exchange[Any] | None:
        """The exchange that `fetch` would now pass to the shortcut, if any."""
        return None

    def greet(self) -> None:
        return None

    def overhear(self, frame: bytes) -> bool:
        return False

    def disowns(self, misfit: Misfit) -> bool:
        return False

    def link_changed(self) -> None:
        if cause := self.link.trouble:
            self.record(dict.fromkeys(self.keys_in_use(), LinkError(cause)))
            self.doubted.clear()
        self.tell(Topic.LINK)

    def slipped(self, frame: bytes) -> None:
        self.last_surplus = frame
        self.tell(Topic.SURPLUS, Topic.WORK)

    def tend(self) -> float | None:
        """Do any regular work besides polls. Return the seconds until more is due, if ever."""
        return None

    def warning(self) -> str | None:
        """What casts doubt on all the board's channels. `Topic.STATE` tells of a change."""
        return None

    def witness(self, busy: bool) -> None:
        """Readings are about to be proven. A request whose reply is unlike any other helps."""
        return

    def make_link(self, uri: Uri, framing: Framing, timeout: float) -> Link:
        return Link(self.make_port(uri, framing, timeout), self, timeout)

    def make_port(self, uri: Uri, framing: Framing, timeout: float) -> Port:
        return Port(uri, framing, timeout, self.rig.connect if self.rig else None)

    def _is_fresh(self, key: K, since: int) -> bool:
        known = self.readings.get(key)
        return known is not None and since < known.tick > self._written_at and not known.error

    def _take(self, key: K) -> Values[K]:
        self.link.batch = None
        try:
            values = self.fetch(key)
        except BoardError as error:
            values = {key: error}
        if isinstance(values[key], LinkError):
            self.link.batch = None
            if isinstance(values[key], GaveWay):  # which tells nothing of the channel
                self.doubted.update(dict.fromkeys(values))
                return values
        self.record(values, self.link.batch)
        return values

    def _poll_one(self, key: K) -> Values[K]:
        self._clear_the_way(key)
        link = self.link
        values = link.port.turns.restarting(self._take_polled, key)
        watch = link.port.watch
        if self.pressing and link.batch and not self.pressing.isdisjoint(values):
            self._prove(brisk=True)
        elif self._held and link.port.clock() >= watch.overdue_at:
            self._prove(busy=True)
        return values

    def _take_ahead(self, key: K, keys: dict[K, None]) -> None:
        try:
            for given in self._take_polled(key):
                keys.pop(given, None)
        except Exception as bug:  # this thread may be on its way to a safe write
            self._bug = bug

    def _take_polled(self, key: K) -> Values[K]:
        watch = self.link.port.watch
        watch.batch.doubtful = True  # which spares the search among the recent replies
        values = self._take(key)
        watch.batch.doubtful = True  # it may be another by now
        return values

    def _may_hurry(self) -> bool:
        watch, now = self.link.port.watch, self.link.port.clock()
        return self.link.tended and now < watch.overdue_at and watch.is_likely(now)

    def _prove(self, busy: bool = False, brisk: bool = False, gives_way: bool = True) -> None:
        self.release()
        if self.holds_back:
            self._prove_batch(busy, brisk, gives_way)

    def _clear_the_way(self, key: K) -> None:
        """Prove all before a pressing read, so that its own proof is short."""
        port = self.link.port
        if key not in self.pressing or port.turns.nested:
            return
        if port.watch.is_worth_clearing(port.arrival, port.clock()):
            self.release()
            self._prove_batch(busy=False, brisk=True, gives_way=True)

    def _prove_batch(self, busy: bool, brisk: bool, gives_way: bool) -> None:
        try:
            if self.holds_back:
                self.link.port.turns.restarting(self.witness, busy)
            self.link.prove(gives_way, brisk)
        except BoardError:
            self.link.spoil()
        self.release()

    def _next_look(self, look_at: float) -> float:
        if self._alarms != self.link.port.watch.alarms:
            return self._read_again_at
        return look_at if self._looked_at < look_at else math.inf

    def _doubt_recent(self) -> None:
        """A surplus line may have come too late for its proof. Needs the turn."""
        watch, now = self.link.port.watch, self.link.port.clock()
        if self._alarms != watch.alarms and now >= self._read_again_at:
            self._alarms, self._read_again_at = watch.alarms, now + SECOND_LOOK
            recently = time.time() - 2 * (SECOND_LOOK + self.link.timeout)
            readings = self.readings.items()
            self.doubted.update({key: None for key, last in readings if last.time > recently})

    def _read_again(self, keys: Iterable[K], priority: Priority) -> None:
        """After a surplus line each reply gets a proof of its own, so once is enough."""
        self.poll(keys, priority, hold=True)
        with self.link.turn(priority):
            self._prove()

    def _take_doubted(self, only: Container[K] | None = None) -> list[K]:
        """Needs the turn."""
        keys = [key for key in self.doubted if only is None or key in only]
        for key in keys:
            del self.doubted[key]
        return keys
