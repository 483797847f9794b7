"""Where a board keeps each of its values, and what a write does to each. No I/O."""

import sys
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..channel import Coding, States, Value
from ..errors import BadReply, OutOfRange
from ..files.text import suggest
from ..link import Uri
from .frames import FrameKind
from .layout import Layout
from .protocol import WORD, Change, Span, Table, Words
from .schema import Settings


@dataclass(frozen=True)
class Channel:
    name: str
    span: Span
    layout: Layout
    coding: Coding
    writable: bool = False
    write_states: States = field(default_factory=dict)
    entry: str = ""
    """Its key in the file."""
    number: str | None = None
    """Its `n`."""

    @cached_property
    def masks(self) -> Words:
        """Its own bits in each word."""
        if not (bits := self.coding.bits):
            return [WORD] * self.span.count
        return self.layout.pack((1 << len(bits)) - 1 << bits.start)

    @property
    def extremes(self) -> tuple[int, int] | None:
        """The least and the greatest number that it can hold, if it is a whole one."""
        if self.coding.kind is not int:
            return None
        width = self.coding.signed or len(self.coding.bits or range(16 * self.span.count))
        low = -(1 << width - 1) if self.coding.signed else 0
        return low, low + (1 << width) - 1

    @property
    def place(self) -> str:
        if not (bits := self.coding.bits):
            return str(self.span)
        return f"{self.span} " + (f"bits {bits[0]}..{bits[-1]}" if bits[1:] else f"bit {bits[0]}")

    @property
    def footprint(self) -> Change:
        """Stands for any write to it."""
        return Change(self.span, self.masks, self.masks)

    def decode(self, words: Mapping[int, int]) -> Value:
        """From the words by address. Raise BadReply if they are no reading."""
        raw = self.layout.unpack([words[address] for address in self.span.addresses])
        return self.coding.decode(raw, self.name)

    def change(self, value: Any) -> Change:
        """What makes it read so. Raise OutOfRange if nothing does."""
        return self._change(value, self.coding.states)

    def write(self, value: Any) -> tuple[Change, Value]:
        """What a write of this value does, and the value as the wire carries it."""
        if not self.writable:
            raise OutOfRange(f"{self.name} cannot be written")
        change = self._change(value, self.write_states)
        if self.coding.states:
            return change, value
        return change, round(value) if self.layout.kind is int else self.layout.unpack(change.words)

    def bits_set(self, value: Any) -> dict[Hashable, int]:
        """Each bit that a write of this value sets, by its table, address and place."""
        change = self.write(value)[0]
        words = zip(change.span.addresses, change.words, change.masks, strict=True)
        return {
            (change.span.table, address, bit): word >> bit & 1
            for address, word, mask in words
            for bit in range(mask.bit_length())
            if mask >> bit & 1
        }

    def is_touched_by(self, change: Change) -> bool:
        return any(own & theirs for own, theirs in self._beside(change))

    def is_covered_by(self, change: Change) -> bool:
        return not any(own & ~theirs for own, theirs in self._beside(change))

    def _beside(self, change: Change) -> Iterator[tuple[int, int]]:
        """Its own mask and that of the change, for each of its words."""
        theirs = (change.mask_at(self.span.table, address) for address in self.span.addresses)
        return zip(self.masks, theirs, strict=True)

    def _change(self, value: Any, states: States) -> Change:
        raw = value
        if states:
            if not isinstance(value, str) or value not in states:
                raise OutOfRange(f"{self.name} takes {' or '.join(states)}, not {value!r:.60}")
            raw = states[value]
        elif self.layout.kind is str:
            if not isinstance(value, str):
                raise OutOfRange(f"{self.name} takes a text, not {value!r:.60}")
        elif not (isinstance(value, int | float) and abs(value) <= sys.float_info.max):
            raise OutOfRange(f"{self.name} takes a number, not {value!r:.60}")
        try:
            number = Coding(int, signed=self.coding.signed, bits=self.coding.bits)
            return Change(self.span, self.layout.pack(number.encode(raw)), self.masks)
        except ValueError as error:
            raise OutOfRange(str(error)) from None


@dataclass(frozen=True)
class Command:
    change: Change
    always: bool = False

    def is_sent_as(self, change: Change) -> bool:
        return (change.span, list(change.words)) == (self.change.span, list(self.change.words))


@dataclass(frozen=True)
class RegisterMap:
    settings: Settings
    port: Mapping[str, str]
    channels: Mapping[str, Channel]
    commands: Mapping[str, Command]

    def channel(self, name: str) -> Channel:
        if not (channel := self.channels.get(name)):
            raise OutOfRange(f"no channel {name!r}{suggest(name, self.channels)}")
        return channel

    def framing_on(self, uri: str) -> FrameKind:
        return self.settings.framing or ("tcp" if Uri.parse(uri).scheme == "tcp" else "rtu")

    def within(self, span: Span) -> list[Channel]:
        """The channels that have an address in it."""
        names = (name for at in span.addresses for name in self._names.get((span.table, at), ()))
        return [self.channels[name] for name in dict.fromkeys(names)]

    def outputs_touched(self, change: Change) -> Iterator[Channel]:
        return (it for it in self.within(change.span) if it.writable and it.is_touched_by(change))

    def sets(self, change: Change) -> dict[str, Value]:
        """The value that a change gives each output whose bits it sets all."""
        values: dict[str, Value] = {}
        for channel in self.outputs_touched(change):
            if channel.is_covered_by(change):
                with suppress(BadReply):
                    before = dict.fromkeys(channel.span.addresses, 0)
                    values[channel.name] = channel.decode(change.applied(before))
        return values

    def is_known(self, change: Change) -> bool:
        """Whether all the bits that it sets belong to outputs."""
        owned = dict.fromkeys(change.span.addresses, 0)
        for channel in self.outputs_touched(change):
            for address, mask in zip(channel.span.addresses, channel.masks, strict=True):
                owned[address] = owned.get(address, 0) | mask
        return not any(change.mask_at(change.span.table, at) & ~own for at, own in owned.items())

    @cached_property
    def _names(self) -> dict[tuple[Table, int], list[str]]:
        names: dict[tuple[Table, int], list[str]] = {}
        for name, channel in self.channels.items():
            for address in channel.span.addresses:
                names.setdefault((channel.span.table, address), []).append(name)
        return names
