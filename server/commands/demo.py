"""`frappy-boards demo`."""

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from rich.table import Table
from rich.text import Text

from ...drivers.caret import POWER, CaretBoard, CaretSimulator, wiring
from ...drivers.errors import BoardError
from .arguments import seconds
from .console import console, table

_SENSORS = ("light", "motion", "light power", "distance")
_UNITS = {"AI00": " W", "AI01": " mm"}
_KEYS = (POWER, *(f"{kind}0{n}" for kind in ("DO", "AO") for n in range(4)), *wiring.SENSORS)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--pause", type=seconds, help="seconds between steps; 2 on a terminal")


def run(args: Namespace) -> None:
    out = console()
    pause = (2 if sys.stdout.isatty() else 0) if args.pause is None else args.pause
    now = 0.0
    board = CaretBoard("sim://", simulator=CaretSimulator(clock=lambda: now))

    def later() -> None:
        nonlocal now
        now += 6
        board.poll(wiring.SENSORS)

    def supply_the_rest() -> None:
        for number in (0, 1, 3):
            board.set_supply(number, True)

    steps: list[tuple[str, Callable[[], object]]] = [
        ("Read the whole board. It starts powered down.", lambda: board.poll(_KEYS)),
        ("Power it up. The driver reads back all that may change.", lambda: board.set_power(True)),
        ("Switch supply 2 on, which wakes the light meter.", lambda: board.set_supply(2, True)),
        ("Switch the other supplies on.", supply_the_rest),
        ("Six seconds later, the world has moved on.", later),
        ("Turn supply 2 down to 12.5 W.", lambda: board.write("AO02", 12.5)),
        ("Ask for 25 W. The board refuses, and nothing changes.", lambda: board.write("AO02", 25)),
        ("Send a malformed command.", lambda: board.communicate("^D 03 DO01 1")),
        (
            "Power down. The switches stay, but every supply is dead.",
            lambda: board.set_power(False),
        ),
    ]
    board.link.connect()
    seen = 0
    for number, (title, action) in enumerate(steps, 1):
        before = {key: board.latest(key) for key in _KEYS}
        out.print(f"{number}. {title}", style="bold")
        failure = None
        try:
            action()
        except BoardError as error:
            failure = error
        entries = board.link.port.trace.since(seen)
        seen = entries[-1].number
        sent, received = ([e.text for e in entries if e.direction == way] for way in "><")
        for request, reply in zip(sent, received, strict=True):
            out.print(f"   > {request:23} < {reply}", style="cyan")
        if failure:
            out.print(f"   {type(failure).__name__}: {failure}", style="red")
        out.print("", _state(board, before), "")
        time.sleep(pause if number < len(steps) else 0)
    out.print("* marks a change. Next: frappy-boards serve board_sim")


def _state(board: CaretBoard, before: dict[str, Any]) -> Table:
    def cell(key: str) -> Text:
        value = board.latest(key)
        text = f"{value:.1f}{_UNITS.get(key, ' W')}" if key[0] == "A" else ("off", "on")[value]
        changed = before[key] is not None and value != before[key]
        return Text(f"{text} *", "bold green") if changed else Text(text)

    state = table("Part", "Switch", "Power", "Reading")
    state.add_row("board", cell(POWER))
    for n, (name, sensor) in enumerate(zip(_SENSORS, wiring.SENSORS, strict=True)):
        state.add_row(f"{n}: {name}", cell(f"DO0{n}"), cell(f"AO0{n}"), cell(sensor))
    return state
