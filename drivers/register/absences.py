"""The nodes that did not answer, and when to try each again."""

import time

from ..errors import LinkError
from .protocol import Address, show_address

REST = 4
"""A node is left alone this many times as long as asking it took, as all share one wire."""
MAX_REST = 30.0
MAX_ENTRIES = 1000


class NodeMissing(LinkError):
    """The link works, but this node, and so all below it, cannot be reached."""

    def __init__(self, address: Address, cause: str) -> None:
        super().__init__(f"node {show_address(address)} is missing: {cause}")
        self.address = address


class Absences:
    def __init__(self) -> None:
        self._entries: dict[Address, tuple[str, float]] = {}

    def add(self, address: Address, cause: str, cost: float) -> None:
        self._entries[address] = cause, time.monotonic() + min(REST * cost, MAX_REST)
        if len(self._entries) > MAX_ENTRIES:
            del self._entries[next(iter(self._entries))]

    def forget(self, address: Address) -> None:
        self._entries.pop(address, None)

    def on_the_way_to(self, address: Address) -> Address | None:
        """The farthest absent node among this one and those above it."""
        ways = (address[:depth] for depth in range(len(address), 0, -1))
        return next((way for way in ways if way in self._entries), None)

    def raise_if_recent(self, address: Address) -> None:
        cause, retry_at = self._entries.get(address, ("", 0.0))
        if time.monotonic() < retry_at:
            raise NodeMissing(address, cause)
