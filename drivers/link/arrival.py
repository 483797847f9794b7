"""When the bytes after a request came, and what that says of the wire. No I/O."""

import math

BITS = 10
"""A byte takes at least so many on a wire, as commonly set."""


class Arrival:
    """Of the bytes since the last request."""

    def __init__(self, baudrate: int) -> None:
        self.onset = 0.0
        """The silence before the first byte."""
        self.gap = 0.0
        """The longest silence after that."""
        self._byte_time = BITS / baudrate
        self._first_at: float | None = None
        self._asked_at = self._last_at = self._quiet_from = 0.0
        self._asked = self._later = 0

    def asked(self, size: int, now: float) -> None:
        self._quiet_from = math.inf if self._first_at is None else self._last_at
        self._asked_at = now
        self.onset = self.gap = 0.0
        self._first_at, self._last_at, self._asked, self._later = None, now, size, 0

    def heard(self, size: int, now: float) -> None:
        silence, self._last_at = now - self._last_at, now
        if self._first_at is None:
            self._first_at, self.onset = now, silence
        else:
            self._later += size
            if silence > self.gap:
                self.gap = silence

    @property
    def crossing(self) -> float:
        """The seconds that the request has surely spent on the wire.

        Many ports ignore their baud rate, so it goes by the pace of the reply. One that comes in
        one piece shows none.
        """
        if self._first_at is None or not self._later:
            return 0.0
        return self._asked * min((self._last_at - self._first_at) / self._later, self._byte_time)

    def head_start(self, proven_at: float) -> float:
        """The part of `crossing` that was over when the board began to send.

        It counts only if the request met a line that was then proven idle, or it may have waited.
        """
        if not self._quiet_from <= proven_at <= self._asked_at:
            return 0.0
        return max(min(self.crossing, self.onset - self.gap), 0.0)
