"""A register network as modules: one for each channel, and one for each board."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

from frappy.core import Command, Parameter, Property
from frappy.datatypes import FloatRange, IntRange, StringType

from ...drivers.channel import MAX_INT, Coding
from ...drivers.errors import BoardError, LinkError, Refused
from ...drivers.register.absences import NodeMissing
from ...drivers.register.driver import RegisterDriver
from ...drivers.register.profile import ANY_DRIVER, Profile, RegisterChannel
from ...drivers.register.protocol import MAX_NUMBER, Address, parse_address, show_address
from ...drivers.register.state import NodeState
from ...drivers.register.values import MAX_TEXT, Kind, Register
from ..compat.workarounds import PUBLISHED
from ..core.base import call, count_parameter, off_on
from ..core.channel import Input, Output
from ..core.config import ModulePlan, channel_settings


class NetworkModule(Input[RegisterDriver]):
    """It may be made after the link came up, as the scan at the start finds it."""

    def initModule(self) -> None:
        super().initModule()
        self.show_error(LinkError(self.driver.link.trouble or "not read yet"))


class RegisterInput(NetworkModule):
    kind: ClassVar[Kind]
    """How the register's text stands for the value."""
    sw_driver = Property("what register 2 must say, if anything", StringType(isUTF8=True), "")

    def find_key(self) -> Register:
        return Register.parse(self.address, self.kind, self.sw_driver)


class FloatInput(RegisterInput):
    kind = Kind.FLOAT


class FloatOutput(FloatInput, Output[RegisterDriver]):
    pass


class ScaledInput(RegisterInput):
    """A whole number on the board that has a unit or a scale."""

    kind = Kind.INT
    is_whole = True


class ScaledOutput(ScaledInput, Output[RegisterDriver]):
    pass


class IntInput(RegisterInput):
    kind = Kind.INT
    value = Parameter("the latest reading", IntRange(-MAX_INT, MAX_INT))

    def words(self, value: Any) -> str:
        return f"{value:.16g}"


class IntOutput(IntInput, Output[RegisterDriver]):
    target = Parameter("the value to set", IntRange(-MAX_INT, MAX_INT))


class BoolInput(RegisterInput):
    kind = Kind.BOOL
    value = Parameter("the latest reading", off_on())


class BoolOutput(BoolInput, Output[RegisterDriver]):
    target = Parameter("switch off or on", off_on())


class TextInput(RegisterInput):
    kind = Kind.TEXT
    value = Parameter("the latest reading", StringType(isUTF8=True))


class TextOutput(TextInput, Output[RegisterDriver]):
    target = Parameter("the text to set, in ASCII", StringType(maxchars=MAX_TEXT, isUTF8=True))


_CLASSES = {
    Kind.FLOAT: (FloatInput, FloatOutput),
    Kind.INT: (IntInput, IntOutput),
    Kind.BOOL: (BoolInput, BoolOutput),
    Kind.TEXT: (TextInput, TextOutput),
}


def _text(description: str, **options: Any) -> Parameter:
    return Parameter(description, StringType(isUTF8=True), group="registers", **options)


class RegisterNode(NetworkModule):
    expected = Property("what register 2 should say, if anything", StringType(isUTF8=True), "")

    value = Parameter("the kind of board (register 2)", StringType(isUTF8=True))
    node_id = Parameter("register 1", IntRange(0, MAX_NUMBER), group="registers", export="_id")
    software = _text("register 3: the firmware's name")
    version = _text("register 4: the firmware's version")
    build = _text("register 5: when the firmware was built")
    uptime = Parameter(
        "register 14: the time since the node started",
        FloatRange(unit="s", fmtstr="%.0f"),
        group="registers",
    )
    changes = Parameter(
        "register 18: moves when a setting changes", IntRange(-MAX_INT, MAX_INT), group="registers"
    )
    node_name = _text("register 20", readonly=False)
    reboots = count_parameter("reboots seen since this server started", group="registers")

    _REGISTERS = ("node_id", "software", "version", "build", "uptime", "changes", "node_name")
    _rebooted = ""
    _missing = False

    def find_key(self) -> Address:
        return parse_address(self.address)

    # One reading of the node publishes them all.
    read_node_id = read_software = read_version = read_build = NetworkModule.read_value
    read_uptime = read_changes = read_node_name = NetworkModule.read_value

    def write_node_name(self, name: str) -> Any:
        call(self.driver.rename, self.key, name)
        return PUBLISHED

    @Command(export="clear_errors")
    def clear_errors(self) -> None:
        """end the warning of a reboot"""
        self._rebooted = ""
        self.driver.poll([self.key])

    def from_board(self, raw: NodeState) -> str:
        return raw.identity.driver

    def show(self) -> None:
        reading = self.driver.readings[self.key]
        if not reading.error:
            self._show_registers(reading.value, reading.time)
        super().show()
        self._log_absence(reading.error)

    def show_error(self, error: BoardError) -> None:
        super().show_error(error)
        for name in self._REGISTERS:
            self.publish_error(name, error)

    def warning(self) -> str | None:
        if self.expected not in ("", self.value):
            return f"expected a {self.expected!r} here"
        return self._rebooted or None

    def _show_registers(self, state: NodeState, timestamp: float) -> None:
        node = state.identity
        uptime = None if state.uptime is None else state.uptime % (1 << 32) / 1000
        values = (
            node.id,
            node.software,
            node.version,
            node.build,
            uptime,
            state.changes,
            node.name,
        )
        for name, value in zip(self._REGISTERS, values, strict=True):
            if value is None:
                self.publish_error(name, Refused("the node lacks this register"))
            else:
                self.publish(name, value, timestamp)
        if state.reboots != self.reboots:
            when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(timestamp - (uptime or 0)))
            self._rebooted = f"rebooted at {when}; check its settings, then clear_errors"
            self.log.warning("node %s rebooted at %s", self.address, when)
            self.publish("reboots", state.reboots)

    def _log_absence(self, error: BoardError | None) -> None:
        if isinstance(error, NodeMissing) and error.address == self.key and not self._missing:
            self._missing = True
            self.log.error("%s", error)
        elif self._missing and not error:
            self._missing = False
            self.log.info("node %s answers again", self.address)


class FirstNode(RegisterNode):
    @Command(result=StringType(isUTF8=True))
    def rescan(self) -> str:
        """scan the network, and tell what has changed since the last scan"""
        return self.io.rescan()

    def warning(self) -> str | None:
        return super().warning() or self.io.unscanned or None


def module_name(board: str, address: Address) -> str:
    return "_".join((board, *map(str, address)))


def channel_plan(name: str, channel: RegisterChannel, address: str, sw_driver: str) -> ModulePlan:
    scaled = channel.type is Kind.INT and not channel.is_whole
    classes = (ScaledInput, ScaledOutput) if scaled else _CLASSES[channel.type]
    settings: dict[str, Any] = {"address": address, "sw_driver": sw_driver, **channel.hints}
    settings |= channel.model_dump(include={"pollinterval"}, exclude_none=True)
    if channel.type.is_number:
        coding = Coding(int if channel.is_whole else float)
        settings |= channel_settings(channel, coding, writable=channel.writable)
    about = channel.description or f"Register {address}"
    return ModulePlan(name, classes[channel.writable], about, settings, ("channels", name))


def node_plan(board: str, address: Address, about: str, expected: str = "") -> ModulePlan:
    where = show_address(address)
    return ModulePlan(
        module_name(board, address),
        RegisterNode if address else FirstNode,
        f"Node {where}: {about}" if address else about,
        {"address": where, "expected": expected},
    )


def profile_plans(board: str, address: Address, profile: Profile) -> Iterator[ModulePlan]:
    for name, channel in profile.channels.items():
        register = str(Register(address, channel.number))
        driver = "" if profile.driver == ANY_DRIVER else profile.driver
        plan = channel_plan(f"{module_name(board, address)}_{name}", channel, register, driver)
        yield replace(plan, where=())
