"""The part of a config that describes a board, and the modules that follow from it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

from frappy.config import Param
from pydantic import AfterValidator, Field, field_validator, model_validator

from ..drivers.link import Uri
from ..drivers.sim import Simulator
from ..drivers.yamlfile import Model, Where
from .io import BoardIO
from .sim import BoardSim


@dataclass(frozen=True)
class ModulePlan:
    """The arguments of frappy's `Mod`, and the place in the file that asked for them."""

    name: str
    cls: type
    description: str
    settings: dict[str, Any] = field(default_factory=dict)
    where: Where = ()


def _low_first(warn: tuple[float, float]) -> tuple[float, float]:
    if warn[0] > warn[1]:
        raise ValueError("the low limit comes first")
    return warn


def _number_format(text: str) -> str:
    if not re.fullmatch(_FORMAT, text):
        raise ValueError(f"expected a form like '%.3f', '%.2e' or '%.6g', found {text[:60]!r}")
    return text


_FORMAT = r"^%\.[1-9]?[0-9][efg]$"
NumberFormat = Annotated[
    str, AfterValidator(_number_format), Field(json_schema_extra={"pattern": _FORMAT})
]
WarnLimits = Annotated[tuple[float, float], AfterValidator(_low_first)]


class ChannelConfig(Model):
    """How a channel is shown. `min`, `max`, `warn` and `tolerance` are in its unit."""

    description: str | None = None
    unit: str | None = None
    format: NumberFormat | None = None
    """How clients show the number, as in %.3f."""
    scale: float = 1.0
    """value = scale * reading + offset"""
    offset: float = 0.0
    min: float | None = None
    """The lowest target that an output takes."""
    max: float | None = None
    """The highest target that an output takes."""
    warn: WarnLimits | None = None
    """Status is WARN outside [low, high]."""
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    """How far an output's read-back may be from its target without a WARN."""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("must not be 0")
        return scale

    @model_validator(mode="after")
    def _min_below_max(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self

    def refuse_unless(self, *, numeric: bool, writable: bool) -> None:
        """Raise ValueError for keys that would have no effect on such a channel."""
        if not writable and (given := self.model_fields_set & {"min", "max", "tolerance"}):
            hint = "; for a warning, use warn: [low, high]" if numeric else ""
            raise ValueError(f"an input takes no {' or '.join(sorted(given))}{hint}")
        numbers_only = ChannelConfig.model_fields.keys() - {"description"}
        if not numeric and (given := self.model_fields_set & numbers_only):
            raise ValueError(f"only a numeric channel takes {' or '.join(sorted(given))}")

    def numeric_settings(self, *, writable: bool, unit: str = "", fmtstr: str = "%.6g") -> Any:
        """The settings of an `Input` or `Output`. The defaults given fit the unscaled reading."""
        if (self.scale, self.offset) != (1, 0) or self.unit not in (None, unit):
            unit, fmtstr = "", "%.6g"
        settings: dict[str, Any] = {
            "value": Param(unit=self.unit or unit, fmtstr=self.format or fmtstr),
            **self.model_dump(include={"scale", "offset", "warn"}, exclude_defaults=True),
        }
        if writable:
            limits = self.model_dump(include={"min", "max"}, exclude_none=True)
            settings |= {"target": Param(**limits), "tolerance": self.tolerance}
        return settings


class BoardConfig(Model):
    """A family supplies the two classes, `channel_plans` and `simulator`."""

    io_class: ClassVar[type[BoardIO]]
    sim_class: ClassVar[type[BoardSim]] = BoardSim
    schemes: ClassVar[tuple[str, ...]] = ("serial", "tcp", "rfc2217", "sim")
    file_key: ClassVar[str | None] = None
    """The key that names the family's own file, which `frappy-boards sim` takes as FILE."""
    needs_example: ClassVar[bool] = False
    """Without a FILE, `frappy-boards sim` takes the board from the shipped TYPE_sim.yaml."""

    type: str
    """The board's family."""
    uri: str
    """serial:///dev/ttyUSB0?baudrate=9600, serial://COM3, tcp://host:4001, sim:// and so on."""
    description: str | None = None
    timeout: Annotated[float, Field(ge=0.001, le=3600)] = 1.0
    """Seconds for one reply."""
    pollinterval: Annotated[float, Field(ge=0.01, le=3600)] = 1.0
    """Seconds between polls."""
    gateway_id: Annotated[int, Field(ge=0)] | None = None
    """The ID under which the node's gateway offers this board's channels as registers."""

    @field_validator("uri")
    @classmethod
    def _reachable(cls, uri: str) -> str:
        return cls.check_uri(uri)

    @classmethod
    def check_uri(cls, uri: str) -> str:
        if (scheme := Uri.parse(uri).scheme) not in cls.schemes:
            raise ValueError(f"this type of board cannot be reached by {scheme}://")
        return uri.strip()

    def channel_plans(self, name: str) -> Iterable[ModulePlan]:
        """The board's own modules, with `where` counted from the board. `io` is added to each."""
        raise NotImplementedError

    def simulator(self) -> Simulator:
        """The simulator that `frappy-boards sim` serves for this board."""
        raise NotImplementedError

    def io_settings(self) -> dict[str, Any]:
        """Further properties of `io_class`."""
        return {}

    def notes(self) -> Iterable[str]:
        """What `check` and the node's start should tell the user of this board."""
        return ()

    @property
    def on_a_bus(self) -> bool:
        """Whether it takes turns on one connection with the other boards that name its URI."""
        return False

    def shares_port_with(self, other: "BoardConfig") -> bool:
        """Whether the two may name one port."""
        return False

    def plans(self, name: str) -> Iterator[ModulePlan]:
        io = f"{name}_io"
        for plan in self.channel_plans(name):
            settings = {"io": io, **plan.settings}
            yield ModulePlan(plan.name, plan.cls, plan.description, settings, plan.where)
        link = self.model_dump(include={"uri", "timeout", "pollinterval"})
        about = f"Link to {name}: its state, counters and raw requests"
        yield ModulePlan(io, self.io_class, about, link | self.io_settings())
        if self.uri.startswith("sim://"):
            about = f"Simulator of {name}: its world and its faults"
            yield ModulePlan(f"{name}_sim", self.sim_class, about, {"io": io})
