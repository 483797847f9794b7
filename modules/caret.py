"""The caret controller board as modules."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Self

from frappy.core import Command, Parameter
from frappy.datatypes import FloatRange, StringType, TupleOf
from frappy.errors import RangeError
from pydantic import AfterValidator, Field, model_validator

from ..drivers.caret import POWER, CaretBoard, CaretSimulator, wiring
from ..drivers.caret.protocol import FULL_SCALE, Channel, encode_float
from ..drivers.errors import OutOfRange
from ..drivers.yamlfile import Model
from .base import off_on
from .channel import Input, Output
from .config import BoardConfig, ChannelConfig, ModulePlan
from .io import BoardIO
from .sim import BoardSim


class CaretIO(BoardIO):
    def make_driver(self) -> CaretBoard:
        return CaretBoard(self.uri, self.timeout, CaretSimulator(**self.sim))


class PowerUp(Output):
    """The board's power-up state."""

    value = Parameter("whether the board is powered up", off_on())
    target = Parameter("power the board up or down", off_on())

    def find_key(self) -> str:
        return POWER


class _CaretChannel(Input):
    kind = ""

    def find_key(self) -> Channel:
        channel = Channel.parse(self.address)
        if channel.kind != self.kind:
            raise ValueError(f"the address of this class starts with {self.kind}, not {channel}")
        self._supply = wiring.supply_of(channel)
        self._off: dict[str, bool] = {}
        return channel

    def depends_on(self) -> Sequence[str]:
        return [POWER, self._supply] if self._supply else [POWER]

    def disabled(self) -> str | None:
        if self._is_off(POWER):
            return "the board is powered down"
        if self._supply and self._is_off(self._supply):
            return f"supply {self._supply.number} is off"
        return None

    def _is_off(self, key: str) -> bool:
        # One lost reply about a supply must not make its dead sensor's 0 pass for a reading.
        if (state := self.driver.latest(key)) is not None:
            self._off[key] = not state
        return self._off.get(key, False)


class DigitalInput(_CaretChannel):
    kind = "DI"
    value = Parameter("whether the sensor detects something", off_on())


class AnalogueInput(_CaretChannel):
    kind = "AI"


class DigitalOutput(_CaretChannel, Output):
    kind = "DO"
    value = Parameter("the switch, as the board reports it", off_on())
    target = Parameter("switch off or on", off_on())

    def disabled(self) -> str | None:
        # A board that lost power returns powered down, which must not hide what it dropped.
        return None if self.differs() else super().disabled()


class AnalogueOutput(_CaretChannel, Output):
    kind = "AO"

    def from_board(self, raw: float) -> float:
        """A round number with the board's very bits, so that a scaled 1 reads back as 1."""
        exact = super().from_board(raw)
        if self._scaled and 0 < (size := abs(raw * self.scale)) < 1e38:
            short = round(exact, 5 - math.floor(math.log10(size))) + 0.0  # never -0.0
            with suppress(OutOfRange):
                if encode_float(self.to_board(short)) == encode_float(raw):
                    return short
        return exact


class CaretSim(BoardSim):
    pinned = Parameter("the sensors that are pinned", StringType(), default="")

    @Command(TupleOf(StringType(), FloatRange()))
    def pin(self, address: str, value: float) -> None:
        """hold a sensor at a value, as in ["AI01", 250]"""
        channel = self._sensor(address)
        if abs(value) > 1e38 or not (channel.is_analogue or value in (0, 1)):
            raise RangeError(f"{channel} cannot read {value:g}")
        self._pin(channel, value)

    @Command(StringType())
    def unpin(self, address: str) -> None:
        """give a sensor back to the simulated world, as in AI01"""
        self._pin(self._sensor(address), None)

    def _sensor(self, address: str) -> Channel:
        counts = self.driver.rig.simulator.counts
        sensors = [Channel.of(kind, n) for kind in ("DI", "AI") for n in range(counts[kind])]
        if address.upper() not in sensors:
            raise RangeError(f"{address!r} is no sensor; use one of {', '.join(sensors)}")
        return Channel.parse(address)

    def _pin(self, channel: Channel, value: float | None) -> None:
        with self.rig.lock:
            pinned = self.driver.rig.simulator.pinned
            pinned.pop(channel, None)
            if value is not None:
                pinned[channel] = value
            self.publish("pinned", " ".join(f"{key}={pinned[key]:g}" for key in sorted(pinned)))
        self.driver.poll(key for key in self.driver.keys_in_use() if key[:2] in ("DI", "AI"))


_CLASSES = {cls.kind: cls for cls in (DigitalInput, DigitalOutput, AnalogueInput, AnalogueOutput)}
_SENSOR_NAMES = ("light detector", "motion detector", "light meter", "distance meter")
_DESCRIPTIONS = {
    "DI00": "Light detector: on when there is light (needs supply 0)",
    "DI01": "Motion detector: on when something is near (needs supply 1)",
    "AI00": "Light meter: how much light falls on it (needs supply 2)",
    "AI01": "Distance meter: how far away the moving object is (needs supply 3)",
    **{
        f"DO0{n}": f"Switch of supply {n}, which feeds the {name}"
        for n, name in enumerate(_SENSOR_NAMES)
    },
    **{
        f"AO0{n}": f"Power that supply {n} gives the {name} while it is on"
        for n, name in enumerate(_SENSOR_NAMES)
    },
}
_UNITS = {"AI00": ("W", "%.3f"), "AI01": ("mm", "%.1f")} | {
    f"AO0{n}": ("W", "%.2f") for n in range(4)
}


class CaretChannelConfig(ChannelConfig):
    address: Annotated[str, AfterValidator(Channel.parse)]
    """DI, DO, AI or AO, and two hex digits."""

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        channel = Channel(self.address)
        self.refuse_unless(numeric=channel.is_analogue, writable=channel.is_output)
        return self

    def plan(self, name: str) -> ModulePlan:
        channel = Channel(self.address)
        settings: dict[str, Any] = {"address": str(channel)}
        if channel.is_analogue:
            unit, fmtstr = _UNITS.get(channel, ("", "%.6g"))
            settings |= self.numeric_settings(writable=channel.is_output, unit=unit, fmtstr=fmtstr)
        about = self.description or _DESCRIPTIONS.get(channel, f"Channel {channel}")
        return ModulePlan(name, _CLASSES[channel.kind], about, settings, ("channels", name))


Count = Annotated[int, Field(ge=0, le=256)]


class CaretSimConfig(Model):
    powered: bool = False
    """Start powered up, with every supply on."""
    seed: int = 0
    digital_outputs: Count = 4
    digital_inputs: Count = 2
    analogue_outputs: Count = 4
    analogue_inputs: Count = 2


class CaretConfig(BoardConfig):
    io_class = CaretIO
    sim_class = CaretSim

    channels: dict[str, CaretChannelConfig] | None = None
    """Replaces the default channels. A key is a module's name."""
    sim: CaretSimConfig = Field(default_factory=CaretSimConfig)
    """The simulator behind sim://."""

    def channel_plans(self, name: str) -> Iterator[ModulePlan]:
        about = self.description or "Main switch: no supply gives power while this is off"
        yield ModulePlan(name, PowerUp, about)
        channels = _default_channels(name) if self.channels is None else self.channels
        for channel_name, channel in channels.items():
            yield channel.plan(channel_name)

    def io_settings(self) -> dict[str, Any]:
        return {"sim": self.sim.model_dump()}

    def simulator(self) -> CaretSimulator:
        return CaretSimulator(**self.sim.model_dump())


def _default_channels(board: str) -> dict[str, CaretChannelConfig]:
    channel = CaretChannelConfig
    sensors = zip(("light", "motion", "light_power", "distance"), wiring.SENSORS, strict=True)
    return {
        **{f"{board}_supply{n}": channel(address=f"DO0{n}") for n in range(4)},
        **{
            f"{board}_power{n}": channel(address=f"AO0{n}", min=0, max=FULL_SCALE) for n in range(4)
        },
        **{f"{board}_{name}": channel(address=address) for name, address in sensors},
    }
