"""Tells a click that a pulled cable or a frozen node held up, and that must no longer act."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from aiohttp import WSMessage, WSMsgType, web

PING_INTERVAL = 1.0
MAX_AGE = 5.0
"""Seconds. It is less than the page waits before it reports the node as gone."""


class Lateness:
    """Each ping carries its time. Frames keep their order, so one that follows the echo is newer.

    A browser echoes pings even while it holds back a hidden tab's timers.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = clock()
        self._echoed = 0

    def stamp(self) -> bytes:
        return self._milliseconds().to_bytes(8)

    async def keep_pinging(self, websocket: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(PING_INTERVAL)
                await websocket.ping(self.stamp())

    def is_late_action(self, frame: WSMessage) -> bool:
        """It must see every frame."""
        if frame.type is WSMsgType.PONG:
            self._echoed = int.from_bytes(frame.data)
        acts = frame.type is WSMsgType.TEXT and frame.data.startswith(("change ", "do "))
        return acts and self._milliseconds() - self._echoed > MAX_AGE * 1000

    def _milliseconds(self) -> int:
        return round((self._clock() - self._start) * 1000)
