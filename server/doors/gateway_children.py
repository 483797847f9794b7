"""What a gateway routes to: register networks, and other boards dressed as register boards."""

import json
import threading
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from frappy.core import Module
from frappy.datatypes import BoolType, EnumType, FloatRange, IntRange, StringType
from frappy.errors import BadValueError

from ...drivers.errors import BadReply, OutOfRange
from ...drivers.register import protocol
from ...drivers.register.driver import SEND_WITHIN
from ...drivers.register.protocol import FAIL, OK, Read, Request, Write
from ...drivers.register.softboard import SoftBoard
from ...drivers.register.values import Kind, Register
from ...modules.channel import Output
from ...modules.config import BoardConfig
from ...modules.register_io import RegisterIO
from ..access import Client
from ..config.gateway import instrument_registers
from ..dispatcher import Report

if TYPE_CHECKING:
    from ..node import Node

ANSWER_WITHIN = SEND_WITHIN + 0.25
"""Timeouts. Below two, so that a client with the same timeout does not think its link dead."""


class Branch:
    """The first node of a register link, and all below it."""

    def __init__(self, node: "Node", io: RegisterIO, gateway_id: int) -> None:
        self.board_name = io.board_name
        self._node = node
        self._io = io
        self._gateway_id = gateway_id
        self._outputs = [
            (module.key, module)
            for module in node.modules.values()
            if isinstance(module, Output) and module.io is io and isinstance(module.key, Register)
        ]

    @property
    def id(self) -> int | None:
        return self._io.driver.id

    def show_clash(self, cause: str) -> None:
        self._io.clash = cause
        self._io.poller.wake()

    def route(self, client: Client, request: Request) -> str:
        if self._io.driver.is_own_request(self._gateway_id, request):
            return FAIL
        reply: Future[str] = Future()

        def forward() -> None:
            try:
                reply.set_result(self._forward(client, request))
            except Exception as error:
                reply.set_exception(error)

        # The wait for the line has no limit of its own.
        threading.Thread(target=forward, name="gateway request", daemon=True).start()
        try:
            return reply.result(ANSWER_WITHIN * self._io.timeout)
        except TimeoutError:
            return FAIL

    def _forward(self, client: Client, request: Request) -> str:
        if request.only_reads:
            return self._io.driver.ask(request)
        try:
            self._check_limits(request)
        except (BadReply, BadValueError) as error:
            self._node.log.warning("%s: %.300s refused: %s", client.address, request, error)
            return FAIL
        line = self._node.do(client, self._io.name, "communicate", str(request)).value
        return protocol.decode_reply(line.encode()) or ""

    def _check_limits(self, request: Request) -> None:
        if not isinstance(write := request.command, Write):
            return
        for key, module in self._outputs:
            if (key.address, key.number) == (request.address, write.register):
                value = module.from_board(key.kind.from_text(write.text.strip()))
                module.parameters["target"].datatype.validate(value)


class Instrument(SoftBoard):
    """Reading a register reads a module's value, and writing one changes its target."""

    def __init__(self, node: "Node", name: str, board: BoardConfig) -> None:
        assert board.gateway_id is not None
        super().__init__(board.gateway_id, board.type, name)
        self.board_name = name
        self._node = node
        plans = instrument_registers(name, board)
        self._modules = {number: node.module(plan.name) for number, plan in plans.items()}
        self._names = {plan.name for plan in plans.values()}
        node.listen(self._count_change)

    def route(self, client: Client, request: Request) -> str:
        match request.command:
            case _ if request.address:
                return FAIL
            case Read(number) if number in self._modules:
                return _as_text(self._node.read(self._modules[number].name, "value").value)
            case Write(number, text) if number in self._modules:
                module = self._modules[number]
                self._node.change(client, module.name, "target", self._as_target(module, text))
                return OK
        return self.answer(request.command)

    def _as_target(self, module: Module, text: str) -> Any:
        text = text.strip()
        match self._node.parameter(module, "target").datatype:
            case EnumType():
                return int(text) if text.removeprefix("-").isdigit() else text
            case BoolType():
                return bool(Kind.BOOL.from_text(text))
            case IntRange():
                return Kind.INT.from_text(text)
            case FloatRange():
                return Kind.FLOAT.from_text(text)
            case StringType():
                return text
        raise OutOfRange(f"the target of {module.name} does not fit a register")

    def _count_change(self, report: Report) -> None:
        if report.name == "target" and report.module in self._names:
            self.changes += 1


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return Kind.FLOAT.to_text(value)
    if isinstance(value, int):
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value)
