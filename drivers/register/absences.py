"""The nodes that did not answer, and when to try each again."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..errors import LinkError
from .protocol import Address, is_within, show_address

REST = 3
"""A node is left alone this many times as long as asking it took, as all share one wire."""
MAX_REST = 30.0
SLOW = 0.1
"""Polled nodes that take this many seconds to fail share one rest, and are tried in turn."""
MAX_ENTRIES = 1000


class NodeMissing(LinkError):
    """The link works, but this node, and so all below it, cannot be reached."""

    def __init__(self, address: Address, cause: str) -> None:
        super().__init__(f"node {show_address(address)} is missing: {cause}")
        self.address = address


@dataclass(frozen=True, slots=True)
class _Absence:
    cause: str = ""
    """Empty while the node is merely in doubt."""
    retry_at: float = 0.0
    slow: bool = False
    retried: bool = False


class Absences:
    def __init__(self, polled: Callable[[], Iterable[Address]]) -> None:
        self._polled = polled
        self._entries: dict[Address, _Absence] = {}
        """The one that was tried longest ago comes first."""
        self._shared_rest_until = 0.0

    def __contains__(self, address: Address) -> bool:
        return address in self._entries

    def doubt(self, address: Address) -> None:
        """One reply went missing, which may be the wire's fault."""
        self._entries.setdefault(address, _Absence())
        self._trim()

    def add(self, address: Address, cause: str, cost: float) -> None:
        retried = bool(self._entries.get(address, _Absence()).cause)
        for known in [known for known in self._entries if is_within(known, address)]:
            del self._entries[known]
        retry_at = time.monotonic() + min(REST * cost, MAX_REST)
        self._entries[address] = _Absence(cause, retry_at, cost >= SLOW, retried)
        if address in self._queue():
            self._shared_rest_until = retry_at
        self._trim()

    def forget(self, address: Address) -> None:
        self._entries.pop(address, None)

    def clear(self) -> None:
        self._entries.clear()

    def on_the_way_to(self, address: Address) -> Address | None:
        """The farthest absent node among this one and those above it."""
        ways = (address[:depth] for depth in range(len(address), 0, -1))
        return next((way for way in ways if way in self._entries), None)

    def raise_unless_due(self, address: Address) -> None:
        absence, now = self._entries.get(address, _Absence()), time.monotonic()
        due = now >= absence.retry_at
        if due and absence.slow and address in (queue := self._queue()):
            due = now >= self._shared_rest_until and address == queue[0]
        if not due:
            raise NodeMissing(address, absence.cause)

    def _queue(self) -> list[Address]:
        """Only a polled node is sure to claim its turn. One that has just gone comes first."""
        if not (slow := [address for address, each in self._entries.items() if each.slow]):
            return []
        ways = {way[:depth] for way in set(self._polled()) for depth in range(len(way) + 1)}
        return sorted(filter(ways.__contains__, slow), key=lambda way: self._entries[way].retried)

    def _trim(self) -> None:
        if len(self._entries) > MAX_ENTRIES:
            del self._entries[next(iter(self._entries))]
