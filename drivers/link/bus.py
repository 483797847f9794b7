"""Several boards on one RS485 port, each with an address and a link of its own."""

import os
import threading
import time
from typing import TypeVar
from weakref import WeakValueDictionary

from ..errors import LinkError, NoReply
from .exchange import Exchange
from .framing import Framing
from .link import Dialect, Link
from .port import Port
from .turns import Priority
from .uri import Uri

T = TypeVar("T")

REST_FACTOR = 10
"""Boards that are down leave the line to the others for this many times as long as they hold it."""
MAX_REST = 120.0
MIN_LINGER = 0.02

_buses: WeakValueDictionary[str, "Bus"] = WeakValueDictionary()
_joining = threading.Lock()


class Bus(Port):
    def __init__(self, uri: Uri, framing: Framing, timeout: float) -> None:
        super().__init__(uri, framing, timeout)
        self.links: dict[str, BusLink] = {}
        """By address."""

    def close_if_stale(self, asked_at: float) -> None:
        if all(link.trouble for link in self.links.values()):
            super().close_if_stale(asked_at)

    def _broken(self, error: OSError) -> LinkError:
        # Whatever is there when the port returns, each board must identify itself anew.
        failure = super()._broken(error)
        for link in self.links.values():
            link.report_down(str(failure))
        return failure


class BusLink(Link):
    """A board answers in order, but two boards do not: one's late reply may come at any time.

    Where replies carry the address, `accept` tells them apart. Where they do not, the line
    stays quiet after a missing reply, and while that is owed each reply must prove to be alone.
    """

    def __init__(
        self,
        uri: Uri,
        framing: Framing,
        dialect: Dialect,
        timeout: float,
        *,
        address: str,
        signed: bool,
    ) -> None:
        """`signed` says that every reply carries the address. Raise ValueError on a clash."""
        name = os.path.realpath(uri.target) if uri.scheme == "serial" else str(uri)
        with _joining:
            bus = _buses.get(name)
            if bus is None or not bus.links:
                bus = _buses[name] = Bus(uri, framing, timeout)
            if address in bus.links:
                raise ValueError(f"another board on {uri} has the address {address}")
            if (bus.framing, bus.uri.options) != (framing, uri.options):
                raise ValueError(f"the boards on {uri} need the same line ends and port settings")
            super().__init__(bus, dialect, timeout)
            self._bus = bus
            self._signed = signed
            self._rest_factor = 1
            self._retry_at = 0.0
            self._round_trip: float | None = None
            bus.links = {**bus.links, address: self}

    def connect(self) -> None:
        needed_by_others = any(not other.trouble for other in self._others())
        if self.trouble and needed_by_others and time.monotonic() < self._retry_at:
            raise LinkError(self.trouble)
        with self.port.turns.take(Priority.POLL):
            started = time.monotonic()
            try:
                super().connect()
            except LinkError:
                down = 1 + sum(bool(other.trouble) for other in self._others())
                self._rest_factor = min(2 * self._rest_factor, REST_FACTOR * down)
                now = time.monotonic()
                self._retry_at = now + min((now - started) * self._rest_factor, MAX_REST)
                raise
            self._rest_factor, self._retry_at = 1, 0.0

    def close(self) -> None:
        bus = self._bus
        with bus.turns.take(Priority.WRITE), _joining:
            bus.links = {address: link for address, link in bus.links.items() if link is not self}
            if not bus.links:
                bus.close()
            self.trouble = f"{bus.uri} is closed"

    def _others(self) -> list["BusLink"]:
        return [link for link in self._bus.links.values() if link is not self]

    def _ask(self, exchange: Exchange[T], timeout: float) -> T:
        others = self._others()
        if not others or all(link._signed for link in (self, *others)):
            return super()._ask(exchange, timeout)
        started = max(time.monotonic(), self.port.free_at)
        try:
            reply = super()._ask(exchange, timeout)
        except NoReply:
            self._await_owed(2 * timeout)
            raise
        took = time.monotonic() - started
        if not self._owed and any(other._owed for other in others):
            usual = timeout if self._round_trip is None else max(self._round_trip, took)
            self._expect_no_other(exchange, min(max(2 * usual, MIN_LINGER), timeout))
        self._round_trip = max(took, 0.9 * (self._round_trip or 0))
        return reply

    def _expect_no_other(self, exchange: Exchange[object], seconds: float) -> None:
        """If the reply was another board's, this board's own follows it."""
        for frame in self._frames(time.monotonic() + seconds):
            self._overhear(frame)
            if exchange.accept(frame) is not None:
                raise NoReply(f"two boards on {self.port.uri} answered; one of them was late")

    def _overhear(self, frame: bytes) -> bool:
        if any(other._signed and other._owed.settle(frame) for other in self._others()):
            self.counters.discarded += 1
            return True
        return super()._overhear(frame)
