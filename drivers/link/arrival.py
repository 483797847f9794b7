"""When the bytes after a request came, and what that says of the wire. No I/O."""

import math

from .uri import SCHEMES, Uri

BITS = 10
"""A byte takes at least so many on a wire, as commonly set."""
SOONEST, LATEST = 0.7, 1.4
"""A byte keeps pace if it comes alone, so many byte times after the one before."""
PROOF_OF_PACE = 4
"""Fewer bytes that keep pace may be a board's separate writes."""


class Arrival:
    """Of the bytes since the last request."""

    def __init__(self, uri: Uri) -> None:
        self.onset = 0.0
        """The silence before the first byte."""
        self.gap = 0.0
        """The longest silence after that."""
        sets_the_rate = "baudrate" in SCHEMES[uri.scheme].options
        self._byte_time = BITS / uri.baudrate if sets_the_rate else 0.0
        self._asked_at = self._last_at = self._quiet_from = 0.0
        self._asked = self._heard = self._paced = 0

    def asked(self, size: int, now: float) -> None:
        self._quiet_from = self._last_at if self._heard else math.inf
        self._asked_at = self._last_at = now
        self.onset = self.gap = 0.0
        self._asked, self._heard, self._paced = size, 0, 0

    def heard(self, size: int, now: float) -> None:
        silence, self._last_at = now - self._last_at, now
        if not self._heard:
            self.onset = silence
        else:
            if silence > self.gap:
                self.gap = silence
            if size == 1 and SOONEST * self._byte_time < silence < LATEST * self._byte_time:
                self._paced += 1
        self._heard += size

    @property
    def crossing(self) -> float:
        """The seconds that the request has surely spent on the wire.

        Many ports ignore their baud rate. Only a reply that keeps its pace shows a wire.
        """
        shows_a_wire = self._paced >= max(PROOF_OF_PACE, self._heard / 2)
        return self._asked * self._byte_time if shows_a_wire else 0.0

    def head_start(self, proven_at: float) -> float:
        """The part of `crossing` that was over when the board began to send.

        It counts only if the request met a line that was then proven idle, or it may have waited.
        """
        if not self._quiet_from <= proven_at <= self._asked_at:
            return 0.0
        return max(min(self.crossing, self.onset - self.gap), 0.0)
