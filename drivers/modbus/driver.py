"""A Modbus unit, for Python programs."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ..board import Board
from ..channel import Value
from ..errors import BadReply, BoardError, NoReply, OutOfRange, Refused
from ..files.text import suggest
from ..link import Conversation, Framing, Link, Priority, Uri
from ..link.uri import with_defaults
from ..model import Values
from ..write import Write
from . import protocol
from .blocks import Block, Blocks
from .dialogue import Dialogue
from .frames import FRAMES, FrameKind
from .map import RegisterMap
from .protocol import Change, Span, Unreachable
from .simulator import ModbusSimulator


class ModbusBoard(Board[str]):
    """Reads and writes channels by name: numbers as the wire has them, states by their names."""

    def __init__(
        self,
        uri: str,
        register_map: RegisterMap,
        timeout: float = 1.0,
        simulator: ModbusSimulator | None = None,
        *,
        address: int | None = None,
        framing: FrameKind | None = None,
    ) -> None:
        """`address` and `framing` replace the map's."""
        settings = register_map.settings
        self.map = register_map
        self.unit = settings.address if address is None else address
        kind = framing or register_map.framing_on(uri)
        check_unit(self.unit, kind)
        frames = FRAMES[kind]
        self.tagged = frames.numbered
        super().__init__(
            with_defaults(uri, register_map.port),
            frames.replies,
            timeout,
            lambda: simulator or ModbusSimulator(register_map, address=self.unit, framing=kind),
        )
        self.link.port.trace.in_hex = kind != "ascii"
        self.link.talk.pause = max(frames.silence(self.link.port.uri.baudrate), settings.pause)
        parts = [channel.span for channel in register_map.channels.values()]
        self._blocks = Blocks(parts, settings.block_size, settings.max_gap)
        spans = [*(block.span for block in self._blocks.all), *parts]
        self._dialogue = Dialogue(self.link, frames, self.unit, spans)

    def run(self, command: str, *, by: object = None, safe: bool = False) -> None:
        """Send one of the map's commands once, and read back everything."""
        if not (known := self.map.commands.get(command)):
            raise OutOfRange(f"no command {command!r}{suggest(command, self.map.commands)}")
        write = Write(self.map.sets(known.change), blind=True, safe=safe or known.always, by=by)

        def send() -> None:
            self._make(known.change, {})
            self.let_targets_follow()

        self.perform(write, send)

    def fetch(self, key: str) -> Values[str]:
        part = self.map.channel(key).span
        while True:
            block = self._blocks.around(part)
            try:
                words = self._dialogue.read(block.span, proven=False)
            except BoardError as error:
                if self._is_worth_dividing(block, error):
                    continue
                return dict.fromkeys(self._names_in(block), error)
            self._blocks.answered(block)
            return {name: self._decode(name, words) for name in self._names_in(block)}

    def as_sent(self, key: str, value: Any) -> Value:
        return self.map.channel(key).write(value)[1]

    def outputs_set(self, key: str, value: Any) -> Values[str]:
        return self.map.sets(self.map.channel(key).write(value)[0]) | {key: value}

    def also_sets(self, key: str, value: Any, other: str) -> bool:
        """Where it sets all the bits of the other, `outputs_set` has named that."""
        channel, change = self.map.channel(other), self.map.channel(key).footprint
        return channel.is_touched_by(change) and not channel.is_covered_by(change)

    def affected(self, key: str) -> Iterable[str]:
        channel = self.map.channel(key)
        near = self.map.within(channel.span)
        return [it.name for it in near if it is not channel and it.is_touched_by(channel.footprint)]

    def follows(self, key: str) -> bool:
        return True

    def store(self, key: str, value: Any) -> None:
        self._make(self.map.channel(key).write(value)[0], {key: value})

    def send_raw(self, request: bytes) -> str:
        try:
            body = bytes.fromhex(request.decode())
        except ValueError:
            body = b""
        if not (0 < len(body) <= protocol.MAX_REQUEST and 0 < body[0] < protocol.EXCEPTION):
            raise OutOfRange("a request is its function and data in hex, as in 03 0000 0002")
        try:
            asked = protocol.decode_request(body)
        except ValueError as error:
            raise OutOfRange(f"{error}; leave out the unit and the check value") from None

        def send() -> str:
            if isinstance(asked, Change):
                self._guard_the_rest(asked, self._read_for(asked, None), {})
            return self._dialogue.ask(body).hex(" ").upper()

        if isinstance(asked, Span):
            with self.link.turn(Priority.READ):
                return send()
        if asked is None:
            return self.perform(Write(blind=True), send)
        blind = not (asked.is_whole and self.map.is_known(asked))
        return self.perform(Write(self.map.sets(asked), blind), send)

    def probes(self) -> Sequence[Conversation[object]]:
        return self._dialogue.probes()

    def greet(self) -> None:
        self._blocks.forget()
        self._dialogue.check()

    def witness(self, busy: bool) -> None:
        if busy:
            with suppress(BoardError):  # the silence will do then
                self._dialogue.witness()

    def link_changed(self) -> None:
        if self.link.trouble:
            self._dialogue.link_went_down()
        super().link_changed()

    def make_link(self, uri: Uri, framing: Framing, timeout: float) -> Link:
        address = None if uri.scheme == "sim" else str(self.unit)
        return Link(self.make_port(uri, framing, timeout), self, timeout, address, signed=True)

    def _names_in(self, block: Block) -> list[str]:
        return [it.name for it in self.map.within(block.span) if it.span in block.parts]

    def _decode(self, name: str, words: dict[int, int]) -> Value | BadReply:
        try:
            return self.map.channels[name].decode(words)
        except BadReply as error:
            return error

    def _is_worth_dividing(self, block: Block, error: BoardError) -> bool:
        if isinstance(error, Refused | BadReply):
            return self._blocks.refused(block)
        if isinstance(error, Unreachable) and not self.link.trouble:
            try:  # to the link, the gateway's word was a reply
                self._dialogue.check()
            except NoReply:
                self.link.report_down(str(error))
        if isinstance(error, NoReply) and not self.link.trouble:
            self._blocks.unanswered(block)
        return False

    def _make(self, change: Change, own: Values[str]) -> None:
        """Write a change, and leave all other bits as they are."""
        span, multiple = change.span, self.map.settings.write_multiple
        if not self.link.insists:
            before = self._read_for(change, None if change.is_whole else span)
            self._guard_the_rest(change, before, own)
        elif change.is_whole:
            before = {}
        elif (before := self._read_if_possible(span)) is None:
            # It must go out, and only the board itself can now keep the other bits.
            for address, word, mask in zip(span.addresses, change.words, change.masks, strict=True):
                if mask:
                    self._dialogue.ask(protocol.mask_request(address, word, mask))
            return
        after = change.applied(before)
        words = [after[address] for address in span.addresses]
        self._dialogue.ask(protocol.write_request(span, words, multiple))

    def _read_for(self, change: Change, span: Span | None) -> dict[int, int]:
        """This span, and the words of each output of which the change sets only a part."""
        for channel in self.map.outputs_touched(change):
            if not channel.is_covered_by(change):
                span = span.join(channel.span) if span else channel.span
        return self._read_afresh(span) if span else {}

    def _read_if_possible(self, span: Span) -> dict[int, int] | None:
        if self.tagged or not self.link.owed:  # else no reply could be trusted
            with suppress(BoardError):
                return self._read_afresh(span)
        return None

    def _read_afresh(self, span: Span) -> dict[int, int]:
        """These words will be written back, so even a familiar reply needs its proof."""
        words = self._dialogue.read(span)
        if self.link.port.watch.batch.size and not self.link.talk.prove():
            raise NoReply(f"the reply for {span} is in doubt, as another one followed it")
        return words

    def _guard_the_rest(self, change: Change, before: dict[int, int], own: Values[str]) -> None:
        """No output may be led around its states, limits or interlocks by a write to another."""
        sets: dict[str, Value] = {}
        for channel in self.map.outputs_touched(change):
            if channel.name not in own:
                words = change.applied(dict.fromkeys(channel.span.addresses, 0) | before)
                try:
                    sets[channel.name] = channel.decode(words)
                except BadReply:
                    raise OutOfRange(f"that would leave {channel.name} without a value") from None
        if before and sets:  # else they have seen all of it
            self.ask_guards(Write({**sets, **own}))


def check_unit(unit: int, framing: FrameKind) -> None:
    if not 0 <= unit <= 255:
        raise ValueError(f"a unit's address is 1 to 255, not {unit}")
    if unit == 0 and framing != "tcp":
        raise ValueError("0 would write to every unit on the line, and none would answer")
