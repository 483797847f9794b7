"""One procedure: what the adapter has been seen to do, and what follows from it. No I/O.

The adapter cannot be asked whether it is armed or has run. It answers ON alike before
a run and after one, and in the second case runs again. So ON may be repeated only while
an unbroken watch shows that the input has not been on.
"""

from enum import StrEnum

REPEAT = 1.0
"""Seconds between ONs."""
BLIND = 0.5
"""A gap of this many seconds between two looks at the input breaks the watch."""
GRACE = 0.5
"""Seconds that a relay gets to follow its input."""
DRIFT = 0.02
"""By this share the adapter's clock may differ from ours."""
TICK = 1.0
"""The adapter counts whole seconds, so a run may be this much short."""
OVERRUN = 5.0
"""Seconds for which a relay may outstay its time."""


class Reason(StrEnum):
    """How a procedure ended. Clients and the record hold these words, so they never change."""

    ELAPSED = "time elapsed"
    INPUT_DROPPED = "input dropped"
    STOPPED = "stopped"
    LINK_LOST = "link lost"
    NO_INPUT = "no input"
    INTERRUPTED = "interrupted"
    OVERRAN = "overran"


class Procedure:
    """An observation holds for some moment between `asked` and `now`."""

    def __init__(self, duration: int, wait_limit: float, now: float) -> None:
        """Made just before the first ON."""
        self.duration = duration
        self.closed_at: float | None = None
        """When the relay was first seen closed. From then on it is no longer armed."""
        self.repeated_at = now
        self._deadline = now + wait_limit
        self._closed = self._input = False
        self._relay_asked = self._still_closed_at = now
        self._input_at: float | None = None
        self._quiet_at = now
        """The run did not begin before this."""
        self._unbroken = True

    @property
    def running(self) -> bool:
        return self.closed_at is not None

    def see_relay(self, closed: bool, asked: float, now: float) -> None:
        self._closed, self._relay_asked = closed, asked
        if closed:
            self._still_closed_at = asked
            if self.closed_at is None:
                self.closed_at = now

    def see_input(self, on: bool, asked: float, now: float) -> None:
        self._input = on
        if self.running or self._input_at is not None:
            return
        if on:
            self._input_at = now
        else:
            self._unbroken = self.surely_waiting(now)
            self._quiet_at = asked

    def surely_waiting(self, now: float) -> bool:
        """Whether the watch rules out that a run has begun."""
        stirred = self.running or self._input_at is not None
        return not stirred and self._unbroken and now - self._quiet_at <= BLIND

    def just_opened(self, now: float) -> bool:
        """Whether the look that found the relay open also tells when it opened."""
        return now - self._still_closed_at <= BLIND

    def repeat_is_due(self, now: float) -> bool:
        return self.surely_waiting(now) and now - self.repeated_at >= REPEAT

    def verdict(self, now: float) -> Reason | None:
        """Why it is over, if it is. Needs a look at the relay and, if that is open, the input."""
        shortest, longest = self.duration * (1 - DRIFT), self.duration * (1 + DRIFT)
        if self.closed_at is not None:
            if self._closed:
                overran = self._relay_asked - self.closed_at > longest + OVERRUN
                return Reason.OVERRAN if overran else None
            had_time = now - self._quiet_at >= shortest - TICK
        elif self._input_at is not None:
            if self._relay_asked - self._input_at < GRACE:
                return None
            had_time = self._input_at - self._quiet_at >= shortest
        else:
            return Reason.NO_INPUT if now >= self._deadline else None
        if not self._input:
            return Reason.INPUT_DROPPED
        return Reason.ELAPSED if had_time else Reason.INTERRUPTED
