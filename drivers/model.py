"""What is known of a board's channels. Only replies change it."""

import time
from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .errors import BoardError
from .events import Subscriber, Subscribers, Topic
from .link.surplus import Batch, Verdict

K = TypeVar("K", bound=Hashable)
"""What names a channel in this family."""

Values = Mapping[K, Any]
"""What one reply gave: for each channel its value, or the BoardError that says why it has none."""

_OPEN, _GOOD = Verdict.OPEN, Verdict.GOOD  # looking up an enum's member is slow


@dataclass(slots=True)
class Reading:
    """The latest word on one channel: its value, or why there is none."""

    value: Any
    error: BoardError | None
    time: float
    tick: int
    """Counts the replies of a board, to order them against requests and writes."""


@dataclass(slots=True)
class _Held:
    batch: Batch
    values: dict[Any, Any]
    time: float
    tick: int


class BoardModel(Generic[K]):
    """Any thread may look at it. Changing it needs the board's turn."""

    def __init__(self) -> None:
        self.readings: dict[K, Reading] = {}
        self.targets: dict[K, Any] = {}
        """What each channel should read: the last value written, else the first one read."""
        self.unconfirmed: dict[K, Any] = {}
        """Written with an unknown outcome. It becomes the target if it reads back."""
        self.unread: set[K] = set()
        """Written, and not read back yet."""
        self.doubted: dict[K, None] = {}
        """To be read again, as their last reply may have been another's, or is out of date."""
        self.tick = 0
        self.failures = 0
        """Counts the readings that are errors."""
        self._written_at = 0
        self._subscribers = Subscribers()
        self._held: deque[_Held] = deque()

    def latest(self, key: K) -> Any:
        """The model's value for a channel, or None if it has no good one."""
        known = self.readings.get(key)
        return known.value if known else None

    def outdate(self) -> None:
        """Let no reading from before now stand in for a read, or become a target."""
        self._written_at = self.tick

    def let_targets_follow(self) -> None:
        """The user asked for whatever a command did to the outputs. An older mismatch stays."""
        self.outdate()
        agreeing = [key for key, target in self.targets.items() if self.latest(key) == target]
        for key in (*agreeing, *self.unread):
            self.targets.pop(key, None)
            self.unconfirmed.pop(key, None)

    def subscribe(self, topic: K | Topic, subscriber: Subscriber) -> None:
        """Hear of each reading of a channel, or of a topic. events.py says what is allowed."""
        self._subscribers.add(topic, subscriber)

    def tell(self, *topics: K | Topic) -> None:
        self._subscribers.tell(topics)

    def keys_in_use(self) -> set[K]:
        return {*self.keys_watched(), *self.readings.copy()}

    def keys_watched(self) -> list[Any]:
        return self._subscribers.channels()

    def record(self, values: Values[K], unproven: Batch | None = None) -> None:
        """Put what the board said into the model: now, or once its batch is found good."""
        self.tick += 1
        if self._held and self._held[0].batch.verdict is not _OPEN:
            self.release()
        if unproven:
            self._held.append(_Held(unproven, dict(values), time.time(), self.tick))
            return
        for held in self._held:  # or an older value would follow this one
            for key in values:
                held.values.pop(key, None)
        self._enter(values, time.time(), self.tick)

    @property
    def holds_back(self) -> bool:
        """Whether readings wait for their proof."""
        return bool(self._held)

    @property
    def awaited_batch(self) -> Batch | None:
        """That of the oldest reading which waits."""
        return next((held.batch for held in self._held.copy()), None)

    def release(self) -> None:
        """Enter the readings whose proof has come, and drop those whose proof has failed."""
        while self._held and (verdict := self._held[0].batch.verdict) is not _OPEN:
            held = self._held.popleft()
            if verdict is _GOOD:
                self._enter(held.values, held.time, held.tick)
            else:
                self.doubted.update(dict.fromkeys(held.values))

    def doubt_held(self) -> None:
        """Drop the readings that still wait for their proof."""
        while self._held:
            self.doubted.update(dict.fromkeys(self._held.popleft().values))

    def _enter(self, values: Values[K], taken: float, tick: int) -> None:
        for key, value in values.items():
            if self.doubted:
                self.doubted.pop(key, None)
            if isinstance(value, BoardError):
                self.readings[key] = Reading(None, value, taken, tick)
                self.failures += 1
                continue
            self.readings[key] = Reading(value, None, taken, tick)
            if tick <= self._written_at:
                continue
            if self.unread:
                self.unread.discard(key)
            confirmed = key in self.unconfirmed and self.unconfirmed.pop(key) == value
            if confirmed or key not in self.targets:
                self.targets[key] = value
        self._subscribers.tell(values)
