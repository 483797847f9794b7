"""A wire: what is sent on it, the frames that come back, and whose turn it is."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..errors import LinkError
from . import transport
from .framing import Framer, Framing
from .trace import Trace
from .transport import Transport
from .turns import Priority, Turns
from .uri import Uri

JOIN_TIME = 0.1
"""Seconds of silence after opening which show that no frame was under way."""


class Port:
    """Only the thread that has the turn may call its methods."""

    def __init__(
        self,
        uri: Uri,
        framing: Framing,
        timeout: float,
        opener: Callable[[], Transport] | None = None,
    ) -> None:
        self.uri = uri
        self.turns = Turns()
        self.trace = Trace()
        self.framer = Framer(framing)
        self.received = 0
        """Bytes, in all."""
        self.heard_at = 0.0
        self.free_at = 0.0
        """No request goes out before this time."""
        self.framing = framing
        self._line_ends = b"\r\n" + b"".join(framing.ends)
        self._opener = opener or partial(transport.connect, uri, timeout)
        self._transport: Transport | None = None
        self._opened_at = 0.0
        self._sent: deque[bytes] = deque(maxlen=3)

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def on_request(self) -> bool:
        return self._transport is not None and self._transport.on_request

    def open(self) -> None:
        if self._transport:
            return
        try:
            self._transport = self._opener()
        except (OSError, UnicodeError) as error:  # the latter from an impossible host name
            raise LinkError(f"cannot open {self.uri}: {_words(error)}") from error
        self._opened_at = time.monotonic()
        self.framer.clear()
        self.trace.add("!", b"opened")
        if self.framing.streams and self.fill(JOIN_TIME):
            self.framer.spoil()

    def close(self) -> None:
        if self._transport:
            with suppress(OSError):
                self._transport.close()
            self._transport = None
            self.trace.add("!", b"closed")

    def close_if_stale(self, asked_at: float) -> None:
        """A request sent at that time met silence: close the port if reopening may help."""
        if self._transport and self._transport.worth_reopening(asked_at - self._opened_at):
            self.close()

    def withdraw(self) -> None:
        """Give up what was sent and is still waiting in this computer."""
        if self._transport:
            with suppress(OSError):
                self._transport.withdraw()

    def send(self, data: bytes) -> None:
        try:
            self._open_transport().write(data)
        except OSError as error:
            raise self._broken(error) from error
        self.trace.add(">", data, self.turns.priority is Priority.POLL)
        self._sent.append(data)

    def fill(self, timeout: float) -> bool:
        """Wait for bytes and pass them to `framer`. Return whether any came."""
        try:
            data = self._open_transport().read(max(timeout, 0.0))
        except OSError as error:
            raise self._broken(error) from error
        if data:
            self.received += len(data)
            self.heard_at = time.monotonic()
            self.trace.add("<", data, self.turns.priority is Priority.POLL)
            self.framer.feed(data)
        return bool(data)

    def without_echo(self, frame: bytes) -> bytes | None:
        """Remove what an RS485 adapter hears of our own recent requests."""
        for request in self._sent:
            empty_reply = self.framing.keep_empty and frame == request
            if frame.rstrip(self._line_ends) == request.rstrip(self._line_ends) and not empty_reply:
                return None
            frame = frame.removeprefix(request)
        return frame

    def drop_echo(self) -> None:
        """Remove an echo that no reply followed, and whose line end ends no frame."""
        for request in self._sent:
            self.framer.drop_prefix(request)

    def forget_sent(self) -> None:
        """No more echo is to come, so a frame like a recent request is the board's own."""
        self._sent.clear()

    def _open_transport(self) -> Transport:
        if self._transport is None:
            raise OSError("the port is closed")
        return self._transport

    def _broken(self, error: OSError) -> LinkError:
        self.close()
        return LinkError(f"lost {self.uri}: {_words(error)}")


def _words(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
