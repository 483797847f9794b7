"""The replies that a board may still send."""

from collections import deque

from .exchange import Exchange


class Owed(deque[Exchange[object]]):
    """Requests that were sent and not answered, oldest first.

    A board answers in order. A frame therefore answers the oldest of these that
    it fits, or a later one; either way, that one and all before it are over.
    Once none is left, the next reply belongs to the next request.
    """

    def __init__(self) -> None:
        super().__init__(maxlen=64)

    def add(self, exchange: Exchange[object]) -> None:
        self.append(exchange)

    def settle(self, frame: bytes) -> Exchange[object] | None:
        """Strike off what this frame ends. Return the one that it answers, if any."""
        for count, exchange in enumerate(self, 1):
            if exchange.fits(frame):
                for _ in range(count):
                    self.popleft()
                return exchange
        return None
