"""The relay adapter's firmware."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from ..sim import Clock, Simulator
from . import protocol
from .protocol import ALL, MAX_SECONDS, MISSING, Ask, AskInput, AskRelay, Off, On, Request, TakeTime

FIRMWARE = 5


@dataclass
class Channel:
    """A relay and its enabling input."""

    input: bool = False
    unsaved: int = 0
    armed: bool = False
    duration: int = 0
    closed_at: float | None = None
    runs: int = 0
    """How often the relay has closed."""

    @property
    def closed(self) -> bool:
        return self.closed_at is not None

    def switch_off(self) -> None:
        self.armed, self.closed_at = False, None

    def follow_input(self, now: float) -> None:
        if not self.input:
            self.closed_at = None
        elif self.armed:
            self.armed, self.closed_at = False, now
            self.runs += 1


class RelaySimulator(Simulator):
    framing = protocol.FRAMING
    line_end = protocol.END

    def __init__(
        self,
        *,
        relays: int = 2,
        keepalive: float = 30.0,
        inputs: Sequence[bool] = (),
        unsaved: Sequence[int] = (),
        clock: Clock = time.monotonic,
    ) -> None:
        """`inputs` and `unsaved` give the state at the start, from channel 1 on."""
        super().__init__(clock)
        self._keepalive = keepalive
        self._channels = {number: Channel() for number in range(1, relays + 1)}
        self._commanded_at = clock()
        for channel, on in zip(self._channels.values(), inputs, strict=False):
            channel.input = on
        for channel, seconds in zip(self._channels.values(), unsaved, strict=False):
            channel.unsaved = seconds

    @property
    def channels(self) -> dict[int, Channel]:
        """By number, as the timers and the watchdog have left them by now."""
        now, watchdog = self.clock(), self._commanded_at + 2 * self._keepalive
        for channel in self._channels.values():
            if channel.closed_at is not None:
                if channel.closed_at + channel.duration <= min(now, watchdog):
                    channel.switch_off()
                elif watchdog <= now:
                    ran = round(watchdog - channel.closed_at)
                    channel.unsaved = min(channel.unsaved + ran, MAX_SECONDS)
            if watchdog <= now:
                channel.switch_off()
        return self._channels

    def set_input(self, number: int, on: bool) -> None:
        channel = self.channels[number]
        channel.input = on
        channel.follow_input(self.clock())

    def power_cycle(self) -> None:
        for channel in self.channels.values():
            channel.switch_off()

    def respond(self, request: bytes) -> bytes:
        if (command := protocol.decode_request(request)) is None:
            return b""
        named = [c for number, c in self.channels.items() if command.channel in (number, ALL)]
        self._commanded_at = self.clock()
        return protocol.encode_reply(command, self._execute(command, named))

    def _execute(self, command: Request, named: list[Channel]) -> int:
        match command:
            case Ask():
                return FIRMWARE
            case _ if not named:
                return 0 if isinstance(command, TakeTime) else MISSING
            case AskInput():
                return named[0].input
            case AskRelay():
                return named[0].closed
            case TakeTime():
                seconds, named[0].unsaved = named[0].unsaved, 0
                return seconds
            case Off():
                already = not any(channel.closed for channel in named)
                for channel in named:
                    channel.switch_off()
                return already
            case On(_, seconds):
                idle = [channel for channel in named if not channel.closed]
                for channel in idle:
                    channel.armed, channel.duration = True, seconds
                    channel.follow_input(self._commanded_at)
                return not idle
