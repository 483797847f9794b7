"""Which board is at each address, so that no request goes to another."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from ..errors import BadReply, BoardError, NoReply, Refused
from ..link import Link
from .absences import Absences, NodeMissing
from .protocol import (
    Address,
    Read,
    Request,
    Standard,
    Who,
    is_failure,
    is_id,
    is_within,
    show_address,
)
from .scan import check_id
from .state import Identity
from .values import Register

T = TypeVar("T")

RETRY_WITHIN = 0.8
"""Timeouts for an absent node's ID, so that a client with the same timeout can sit that out."""


class Roster:
    """Its methods need the turn."""

    def __init__(
        self,
        link: Link,
        ask: Callable[[Request, float | None], str],
        polled: Callable[[], Iterable[Address]],
        report: Callable[[NodeMissing], None],
    ) -> None:
        """`ask` takes a request and its timeout, if that is not the link's."""
        self.home_id: int | None = None
        """The first node's ID at the last scan, or else when a register was first used."""
        self.absences = Absences(polled)
        self._link, self._ask, self._report = link, ask, report
        self._seen: dict[Address, Identity] = {}
        self._current: set[Address] = set()
        """Those of `_seen` that have had no fault since."""
        self._usurped: set[Address] = set()
        """A board with another ID has answered for these."""

    def forget_all(self) -> None:
        self._seen.clear()
        self._current.clear()

    def outdate(self, address: Address) -> None:
        self._current.discard(address)

    def reach(self, address: Address) -> Identity:
        """Identify each node on the way that has not been since its last fault."""
        if address:
            self.reach(address[:-1])
        if address not in self._current:
            if not self._link.insists:
                self.absences.raise_unless_due(address)
            self._seen[address] = self._or_absent(address, self._identify)
            self._current.add(address)
            self.absences.forget(address)
        return self._seen[address]

    def require_presence(self, address: Address) -> None:
        self._or_absent(address, self._read_id)

    def require_right_board(self, key: Register) -> None:
        if self._link.insists:
            node, first = self._recall(key.address), self._seen.get(())
        else:
            node, first = self.reach(key.address), self.reach(())
        if first and self.home_id is None:
            self.home_id = first.id
        if first and first.id != self.home_id:
            raise Refused(
                f"{self._link.port.uri} now leads to node {first.id}, not {self.home_id};"
                " check the cables, or rescan to accept that"
            )
        if node and key.driver and node.driver != key.driver:
            where = show_address(key.address)
            raise Refused(
                f"node {where} is a {node.driver!r}, and this channel is for a {key.driver!r}"
            )

    def _recall(self, address: Address) -> Identity | None:
        """What is safe goes out even if no reply comes, unless the board is known to be another."""
        unknown = address not in self._seen or self.absences.is_missing(address)
        if unknown and not self._link.owed:  # else no reply could be trusted
            with suppress(BoardError):
                self.reach(address)
        for place in self._usurped:
            if is_within(address, place):
                raise NodeMissing(place, "a node with another ID answers in its place")
        return self._seen.get(address)

    def _identify(self, address: Address) -> Identity:
        def text(register: Standard) -> str | None:
            reply = self._ask(Request(address, Read(register)), None)
            return None if is_failure(reply) else reply

        id = self._read_id(address)
        if not (driver := text(Standard.DRIVER)):
            raise Refused("it does not tell its driver in register 2")
        rest = (Standard.SOFTWARE, Standard.VERSION, Standard.BUILD, Standard.NAME)
        return Identity(id, driver, *map(text, rest))

    def _read_id(self, address: Address) -> int:
        share = RETRY_WITHIN if address in self.absences else 1
        reply = self._ask(Request(address, Who()), share * self._link.timeout)
        if address and is_id(reply):
            (self._usurped.discard if int(reply) == address[-1] else self._usurped.add)(address)
        return check_id(reply, address)

    def _or_absent(self, address: Address, action: Callable[[Address], T]) -> T:
        """Run the action. If that fails through a fault of the node, mark its whole branch."""
        started = time.monotonic()
        try:
            return action(address)
        except (NoReply, Refused, BadReply) as failure:
            if not address or self._link.trouble:
                raise
            cause = str(failure)
        self.absences.add(address, cause, cost=time.monotonic() - started)
        self._current = {known for known in self._current if not is_within(known, address)}
        self._report(error := NodeMissing(address, cause))
        raise error
