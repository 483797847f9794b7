"""From a failing reading on the wire to the safe write on the wire, at 9600 baud."""

import itertools
import random
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from frappy_boards.drivers.caret import CaretSimulator
from frappy_boards.drivers.sim import Rig, Simulator
from frappy_boards.drivers.sim.line import Line as SimLine
from frappy_boards.drivers.sim.servers import PtySimServer
from support import NodeProcess, SecopError, wait_until
from support.line import save

TRIPS = 30
BAUD = 9600
PROTOCOL = """
channels:
  flow: {read: {ask: "FLOW?", reply: "{value:g}"}}
  heater: {read: {ask: "HEAT?", reply: "{value:d}"}, write: {ask: "HEAT {value:d}", reply: OK}}
  lamp: {read: {ask: "LAMP?", reply: "{value:d}"}, write: {ask: "LAMP {value:d}", reply: OK}}
  t{n}: {n: 0..5, read: {ask: "TEMP{n}?", reply: "{value:g}"}}
"""


class Run(NamedTuple):
    name: str
    input: str
    output: str
    by_script: bool = False
    writer: bool = False
    whole: bool = False
    think: float = 0.0


RUNS = (
    Run("baseline: a client's script; bare numbers", "line", "line", by_script=True),
    Run("bare numbers, input and output on one line", "line", "line"),
    Run("the same, but each reply comes in one piece", "line", "line", whole=True),
    Run("the same, byte by byte, but it thinks for 20 ms", "line", "line", think=0.02),
    Run("bare numbers, output on a caret board", "line", "caret"),
    Run("bare numbers, input on a caret board", "caret", "line"),
    Run("the same, while a client writes without pause", "caret", "line", writer=True),
    Run("baseline: a client's script; caret board", "caret", "caret", by_script=True),
    Run("caret board, input and output on one line", "caret", "caret"),
)


class Uart(SimLine):
    def deliver(self, data, fault, start):
        super().deliver(data, fault, start + self._rig.simulator.think)

    def _queue(self, data, start):
        for at in range(len(data)):
            super()._queue(data[at : at + 1], start)


class BytewiseRig(Rig):
    def connect(self):
        self._lines.append(line := Uart(self))
        return line


class Timed:
    """Notes when each request starts, and when the last byte of its reply is on the wire."""

    def __init__(self, **options):
        super().__init__(**options)
        self.transactions = []
        self.failing, self.think = False, 0.0

    def respond(self, request):
        start, failing = time.monotonic(), self.failing
        reply = self.answer(request, failing)
        end = start + self.think + (len(request) + 1 + len(reply)) * 10 / BAUD
        self.transactions.append((start, end, request, failing))
        return reply


class Line(Timed, Simulator):
    input, output, other = "line_flow", "line_heater", "line_t%d"
    asks, makes_safe = b"FLOW?", b"HEAT 0"

    def __init__(self):
        super().__init__()
        self._outputs, self._noise = {b"HEAT": b"1", b"LAMP": b"1"}, random.Random(0)

    def answer(self, request, failing):
        if not request.endswith(b"?"):
            self._outputs[request[:4]] = request[5:]
            return b"OK\r\n"
        level = 0 if failing and request == self.asks else 20
        number = b"%.3f" % (level + self._noise.random())
        return self._outputs.get(request[:4], number) + b"\r\n"

    def power_cycle(self):
        pass


class Caret(Timed, CaretSimulator):
    input, output, other = "caret_distance", "caret_supply0", "caret_power%d"
    asks, makes_safe = b"AI01", b"DO00 0"

    def answer(self, request, failing):
        self.pinned["AI01"] = 0 if failing else 20
        return CaretSimulator.respond(self, request)


def run() -> None:
    print("| Case | Median | Worst | Beyond the transaction in flight: median | Worst |")
    print("|---|--:|--:|--:|--:|")
    for case in RUNS:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            totals, beyond = zip(*_measure(case, Path(folder), stack), strict=True)
        figures = (f(times) * 1000 for times in (totals, beyond) for f in (statistics.median, max))
        print(f"| {case.name} | {' | '.join(f'{ms:.1f} ms' for ms in figures)} |", flush=True)


def _measure(case, folder, stack):
    boards = {"line": Line(), "caret": Caret(powered=True)}
    source, sink = boards[case.input], boards[case.output]
    source.think = case.think
    node = _start(case, boards, folder, stack)
    client, pauses, done = node.client(), random.Random(0), threading.Event()
    lamp = itertools.cycle((0, 1))
    loads = [lambda other, n=n: other.read(sink.other % n) for n in range(4)]
    loads += [lambda other: other.change("line_lamp", next(lamp))] * case.writer
    if case.by_script:
        loads.append(lambda other: _script(other, source, sink))
    stack.callback(done.set)
    for load in loads:
        threading.Thread(target=_repeat, args=(load, node.client(), done), daemon=True).start()
    for _ in range(TRIPS // 3 if case.by_script else TRIPS):
        if not case.by_script:
            client.do("lock:clear_errors")
        client.change(sink.output, 1)
        time.sleep(pauses.uniform(0.1, 0.4))
        for board in boards.values():
            board.transactions.clear()
        source.failing = True
        written = wait_until(lambda: [t[0] for t in sink.transactions if sink.makes_safe in t[2]])[
            0
        ]
        read = next(t[1] for t in source.transactions if t[3] and source.asks in t[2])
        start, end, *_ = max((t for t in sink.transactions if t[0] < written), default=(0, 0))
        yield written - read, written - read - max(end - max(start, read), 0)
        source.failing = False
        wait_until(lambda: client.read(source.input) > 10)


def _start(case, boards, folder, stack):
    save(folder, PROTOCOL)
    text = "node: {id: bench}\nboards:\n"
    for name in {case.input, case.output}:
        rig = (Rig if case.whole else BytewiseRig)(boards[name], BAUD)
        uri = stack.enter_context(PtySimServer(rig, folder / name)).uri
        protocol = "protocol: protocol.yaml," * (name == "line")
        text += f"  {name}: {{type: {name}, {protocol} uri: '{uri}', pollinterval: 0.01}}\n"
    if not case.by_script:
        require, output = f"{boards[case.input].input} > 10", boards[case.output].output
        text += f"interlocks: {{lock: {{require: {require}, safe: {{{output}: 0}}}}}}\n"
    return stack.enter_context(NodeProcess.serve_on_free_ports(save(folder, text, "node.yaml")))


def _script(client, source, sink):
    """What a user without interlocks would run: it hears the updates, and switches off once."""
    client.ask(f"activate {source.input}")
    was_good = True
    for line in client.lines:
        if line.startswith(f"update {source.input}:value [".encode()):
            good = float(line.split(b"[")[1].split(b",")[0]) > 10
            if was_good and not good:
                client.send(f"change {sink.output} 0")
            was_good = good


def _repeat(load, client, done):
    with suppress(OSError, ValueError, SecopError):  # the node stops
        while not done.is_set():
            load(client)
