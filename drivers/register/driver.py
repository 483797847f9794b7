"""One link into a network of register boards, and the model of its nodes."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..board import Board
from ..errors import (
    BadReply,
    BoardError,
    Busy,
    LinkError,
    OtherBoard,
    OutcomeUnknown,
    OutOfRange,
    Refused,
)
from ..link import Conversation, Exchange, Priority
from ..model import Values
from ..write import Write as Change
from . import protocol
from .absences import NodeMissing
from .protocol import (
    OK,
    Address,
    Command,
    Other,
    Read,
    Request,
    Standard,
    Who,
    Write,
    is_failure,
    is_within,
)
from .roster import Roster
from .scan import Progress, ScanLimits, Tree, scan
from .simulator import RegisterSimulator
from .state import NodeState, has_rebooted
from .values import Kind, Register

Key = Address | Register
"""An address reads as a `NodeState`."""


def _node_of(key: Key) -> Address:
    return key.address if isinstance(key, Register) else key


def _exchange(request: Request, fits: Callable[[str], bool] = lambda _: True) -> Exchange[str]:
    def accept(frame: bytes) -> str | None:
        reply = protocol.decode_reply(frame)
        return reply if reply is not None and fits(reply) else None

    line, lengthy = protocol.encode_request(request), isinstance(request.command, Other)
    return Exchange(line, accept, writes=not request.only_reads, lengthy=lengthy)


# A late reply can pass for one of these, but never for both: one is a number, the other is none.
_ASK_ID = _exchange(Request((), Who()), protocol.is_id)
_ASK_DRIVER = _exchange(Request((), Read(Standard.DRIVER)), lambda text: not protocol.is_id(text))


class RegisterDriver(Board[Key]):
    def __init__(
        self,
        uri: str,
        timeout: float = 1.0,
        simulator: Callable[[], RegisterSimulator] = RegisterSimulator,
        id: int | None = None,
    ) -> None:
        """With `id`, the link stays down unless the first node has that ID."""
        super().__init__(uri, protocol.FRAMING, timeout, simulator)
        self.id = id
        """The first node's, as last known."""
        self._required_id = id
        self._states: dict[Address, NodeState] = {}
        self._uptimes: dict[Address, tuple[int, float]] = {}
        self._roster = Roster(
            self.link,
            self._transact,
            lambda: map(_node_of, self.keys_watched()),
            self._show_missing,
        )
        self._in_flight: Request | None = None

    def ask(self, request: Request, send_by: float = math.inf) -> str:
        """Pass on any request before that time, and return its reply's text, be that `fail`."""

        def send() -> str:
            if doubtful := self._roster.absences.on_the_way_to(request.address):
                self._roster.reach(doubtful)
            self.link.listen(0)  # gets in step, which can take long
            if self.link.port.watch.batch.has_news:
                self.link.prove()
            if time.monotonic() > send_by:
                raise Busy(f"{self.link.port.uri} was busy for too long; nothing was sent")
            # A read's proof comes before the next request. Waiting for it here would make each
            # gateway of a chain wait out the proofs of all those behind it.
            reply = self._transact(request, proven=False)
            if self.link.port.watch.batch.suspect and request.only_reads:
                reply = self._transact(request)
            if isinstance(request.command, Other):  # its reply may have more lines
                with suppress(LinkError):
                    self.link.outlast(_exchange(request))
            return reply

        if not request.only_reads:
            return self.perform(self._change_by(request), send, lambda reply: reply.lower() == OK)
        with self.link.turn(Priority.READ):
            return self.link.port.turns.restarting(send)

    def is_own_request(self, gateway_id: int, request: Request) -> bool:
        """Whether this is the request on the wire, led back to the gateway that sent it."""
        sent, way = self._in_flight, (gateway_id, self.id, *request.address)
        if sent is None or sent.command != request.command:
            return False
        return (self.id, *sent.address)[-len(way) :] == way

    def scan(self, limits: ScanLimits, progress: Progress | None = None) -> Tree:
        with self.link.turn(Priority.READ):
            self._roster.forget_all()
            self._roster.absences.clear()
        tree = scan(self._transact, limits, progress)
        with self.link.turn(Priority.READ):
            self._roster.accept(tree.nodes[()].id)
        return tree

    def rename(self, address: Address, name: str) -> None:
        self.write(Register(address, Standard.NAME), name)
        with self.link.turn(Priority.WRITE):
            self._roster.outdate(address)
            self.read(address)

    def probes(self) -> Sequence[Conversation[object]]:
        return [[_ASK_ID], [_ASK_DRIVER]]

    def greet(self) -> None:
        self._roster.forget_all()
        self.link.transact(_ASK_DRIVER)  # skips a reply that the port's last user left behind
        id = int(self.link.transact(_ASK_ID))
        if self._required_id not in (None, id):
            uri = self.link.port.uri
            raise OtherBoard(f"{uri} leads to node {id}, not {self._required_id}; check the cables")
        self.id = self._roster.first_id = id

    def overhear(self, frame: bytes) -> bool:
        return frame.startswith(b"#")

    def fetch(self, key: Key) -> Values[Key]:
        if not isinstance(key, Register):
            return {key: self._fetch_state(key)}
        self._roster.require_right_board(key)
        proven = key not in self.pressing  # the reader's proof of those is shorter
        if (text := self._command(key.address, Read(key.number), proven)) is None:
            raise Refused(f"register {key} cannot be read: the node answered fail")
        return {key: key.kind.from_text(text)}

    def as_sent(self, key: Key, value: Any) -> Any:
        assert isinstance(key, Register)
        return key.kind.as_sent(value)

    def store(self, key: Key, value: Any) -> None:
        assert isinstance(key, Register)
        self._roster.require_right_board(key)
        reply = self._transact(Request(key.address, Write(key.number, key.kind.to_text(value))))
        if is_failure(reply):
            raise self._explain_failure(key, value)
        if reply.lower() != OK:
            raise OutcomeUnknown.since(f"the reply was {reply!r}")

    def also_sets(self, key: Key, value: Any, other: Key) -> bool:
        assert isinstance(key, Register) and isinstance(other, Register)
        return (key.address, key.number) == (other.address, other.number)

    def _explain_failure(self, key: Register, value: Any) -> BoardError:
        """A gateway that waited in vain says `fail` too, so the write may have acted."""
        before = self.latest(key)
        self.outdate()
        try:
            with suppress(Refused, BadReply):
                if self.read(key) == value != before:
                    return OutcomeUnknown(f"the reply was fail, but {key} now holds {value!r}")
        except LinkError as error:
            return OutcomeUnknown.since(error)
        return Refused(f"the node answered fail to writing {value!r} to register {key}")

    def send_raw(self, request: bytes) -> str:
        reply = protocol.encode_reply(self.ask(protocol.parse_request(request.decode())))
        return reply.decode().rstrip().encode("ascii", "backslashreplace").decode()

    def _change_by(self, request: Request) -> Change[Key]:
        """What a raw request asks of the registers that are in use."""
        if request.is_veiled_write:
            raise OutOfRange("write it as w N TEXT or f ID COMMAND, so that limits can be checked")
        if not isinstance(write := request.command, Write):
            return Change(blind=True)
        sets: dict[Key, Any] = {}
        for key in self._registers():
            if (key.address, key.number) == (request.address, write.register):
                sets[key] = write.text.strip()  # which a guard for numbers refuses
                with suppress(BadReply):
                    sets[key] = key.kind.from_text(write.text.strip())
        return Change(sets)

    def _registers(self) -> list[Register]:
        return [key for key in self.keys_in_use() if isinstance(key, Register)]

    def _fetch_state(self, address: Address) -> NodeState:
        identity = self._roster.reach(address)
        uptime = self._read_counter(address, Standard.UPTIME)
        read_at = time.monotonic()
        changes = self._read_counter(address, Standard.CHANGES)
        state = NodeState(identity, uptime, changes, 0)
        if before := self._states.get(address):
            rebooted = False
            if uptime is not None and address in self._uptimes:
                earlier, earlier_at = self._uptimes[address]
                rebooted = has_rebooted(earlier, uptime, read_at - earlier_at)
            if rebooted or changes != before.changes:
                self._roster.outdate(address)
                self.doubted |= {key: None for key in self._registers() if key.address == address}
                identity = self._roster.reach(address)
            elif changes is None:  # nothing else would tell of a new name
                identity = replace(identity, name=self._command(address, Read(Standard.NAME)))
            state = replace(state, identity=identity, reboots=before.reboots + rebooted)
        self._states[address] = state
        if uptime is not None:
            self._uptimes[address] = uptime, read_at
        return state

    def _read_counter(self, address: Address, register: Standard) -> int | None:
        with suppress(BadReply):
            return Kind.INT.from_text(self._command(address, Read(register)) or "")
        return None

    def _command(self, address: Address, command: Command, proven: bool = True) -> str | None:
        """The reply, or None if the node itself said `fail`."""
        reply = self._transact(Request(address, command), proven=proven)
        if not is_failure(reply):
            return reply
        self._roster.require_presence(address)
        return None

    def _show_missing(self, error: NodeMissing) -> None:
        below = (key for key in self.keys_in_use() if is_within(_node_of(key), error.address))
        self.record(dict.fromkeys(below, error))

    def _transact(self, request: Request, timeout: float | None = None, proven: bool = True) -> str:
        exchange = replace(_exchange(request), timeout=timeout)

        def converse() -> str:
            self._in_flight = request
            try:
                return self.link.converse_in_turn([exchange], proven)[0]
            except LinkError:
                if request.address and not self.link.trouble:
                    self._roster.outdate(request.address)
                    self._roster.absences.doubt(request.address)
                raise
            finally:
                self._in_flight = None

        with self.link.turn(Priority.READ):
            return self.link.port.turns.restarting(converse)
