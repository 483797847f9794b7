"""A protocol file as a node reads it: with the unit, scale and limits of each channel."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

from pydantic import ConfigDict, Field

from ...drivers.channel import ChannelConfig, Value
from ...drivers.files.text import read_text
from ...drivers.files.yaml import YamlFile
from ...drivers.line import LineSimulator
from ...drivers.line.loader import build
from ...drivers.line.protocol import Channel, Protocol
from ...drivers.line.request import Read
from ...drivers.line.schema import ChannelEntry, OrEmpty, ProtocolEntries
from ...drivers.protocol_file import read_entries
from ..core.drives import DriveConfig
from ..core.rules import RuleEntry, StatusKeys
from ..described.file import Description, Shown, display_of


class ShownChannel(ChannelEntry, ChannelConfig, StatusKeys):
    model_config = ConfigDict(extra="forbid")


class ShownEntries(ProtocolEntries):
    channels: Mapping[str, Annotated[ShownChannel, OrEmpty]] = Field(  # pyright: ignore
        default_factory=dict
    )
    drives: Mapping[str, DriveConfig] = Field(default_factory=dict)
    sim: Mapping[str, str | float] = Field(default_factory=dict)


@dataclass(frozen=True)
class ProtocolFile:
    protocol: Protocol
    described: Description
    start: Mapping[str, Value]
    """Its `sim`, as the wire has it."""
    pollinterval: float | None

    @classmethod
    def load(cls, path: Path, address: str | None = None) -> Self:
        """Raise FileError with all that is wrong. Boards with the same file share the result."""
        return cls._parse(path, read_text(path), address)

    @classmethod
    @lru_cache(maxsize=16)
    def _parse(cls, path: Path, text: str, address: str | None) -> Self:
        file = YamlFile(path, text)
        entries = read_entries(file, ShownEntries)
        protocol = build(file, entries, address)
        channels = {
            name: _shown(channel, entries.channels[channel.entry])
            for name, channel in protocol.channels.items()
        }
        commands = {name: entries.commands[name].description for name in protocol.commands}
        about, drives = entries.description, entries.drives
        described = Description(
            path.name, about, protocol.port, channels, commands, drives, file.warnings
        )
        described.complain(file)
        start: dict[str, Value] = {}
        for name, value in () if file.problems else entries.sim.items():
            try:
                start[str(name)] = described.raw_value(name, value)
                LineSimulator(protocol).set(name, start[name])
            except ValueError as error:
                file.complain(("sim", name), f"sim: {error}")
        file.finish()
        return cls(protocol, described, start, entries.pollinterval)

    def simulator(self, start: Mapping[str, Value]) -> LineSimulator:
        start = {**self.start, **start}
        values = self.described.starting_with(start, LineSimulator(self.protocol).set)
        return LineSimulator(self.protocol, values)


def _shown(channel: Channel, entry: ShownChannel) -> Shown:
    """It is disabled while the `if` of its read does not hold."""
    implied: list[RuleEntry] = []
    if isinstance(channel.source, Read) and (need := channel.source.condition):
        test = f"{need.channel} {'!=' if need.equal else '=='} '{need.state}'"
        text = f"{need.channel} is {'not ' * need.equal}{need.state}"
        implied.append(RuleEntry(condition=test, level="disabled", text=text))  # pyright: ignore
    return Shown(
        *(channel.entry, channel.number, channel.coding, display_of(entry), entry.status),
        implied_rules=implied,
        writable=bool(channel.write),
        write_states=channel.write.codings[channel.name].states if channel.write else (),
        text_hint="; for a number, write {value:g} in its reply",
    )
