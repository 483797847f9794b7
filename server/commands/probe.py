"""`frappy-boards probe`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...drivers.errors import BoardError
from ...drivers.line.protocol import Read
from ...drivers.line.template import Value
from ...drivers.line.trial import Outcome, Trial
from ...drivers.textfile import FileError, Problem
from ...drivers.yamlfile import YamlFile, describe_error
from ...modules.line import LineConfig
from ...modules.line_file import ProtocolFile
from ..config import find, load
from .console import console, table

BOOT_WAIT = 2.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a node's config, or a protocol file")
    parser.add_argument("--uri", help="where the board is; a protocol file needs it")
    parser.add_argument("--address", help="what stands for {address}")
    parser.add_argument("--timeout", metavar="SECONDS", help="for one reply")
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=_seconds,
        help=f"for a board that resets when its port opens ({BOOT_WAIT:g} on serial://, else 0)",
    )


def run(args: Namespace) -> int:
    given = {key: vars(args)[key] for key in ("uri", "address", "timeout") if vars(args)[key]}
    results: list[bool] = []
    for name, board in _boards(find(args.file), given):
        if results:
            print()
        results.append(_probe(name, board, args.wait))
    return 0 if all(results) else 1


def is_protocol_file(path: Path) -> bool:
    data = YamlFile(path).data
    if not isinstance(data, dict) or data.keys() & {"node", "boards"}:
        return False
    return bool(data.keys() & {"channels", "commands", "reads", "streams", "identify"})


def check_protocol(path: Path) -> None:
    """What `check` does with a protocol file."""
    data = YamlFile(path).data
    left_to_the_node = "address" not in data and "{address" in str(data)
    file = ProtocolFile.load(path, "1" if left_to_the_node else None)
    rows = table("Channel", "Read", "Write", "Unit", "Description")
    for name, channel in file.protocol.channels.items():
        source = channel.source
        read = source.ask.text if isinstance(source, Read) else "(unasked)" if source else ""
        write = channel.write.ask.text if channel.write else ""
        unit = file.display(name).unit or "/".join(channel.states)
        rows.add_row(name, _visible(read), _visible(write), unit, file.describe(name))
    for name, command in file.protocol.commands.items():
        rows.add_row(name, "", _visible(command.ask.text), "", file.describe(name))
    console().print(rows)
    if left_to_the_node:
        print("Shown with the address 1. Give each board its own 'address' in the node's config.")
    print(f"{path}: good, {rows.row_count} module{'' if rows.row_count == 1 else 's'}")


def _seconds(text: str) -> float:
    if not 0 <= float(text) <= 600:
        raise ArgumentTypeError("must be 0 to 600")
    return float(text)


def _boards(path: Path, given: dict[str, Any]) -> list[tuple[str, LineConfig]]:
    if is_protocol_file(path):
        if "uri" not in given:
            raise SystemExit("say where the board is, as in --uri serial:///dev/ttyUSB0")
        found = {path.name: {"type": "line", "protocol": path}}
    else:
        found = {
            name: board.model_dump(exclude_unset=True)
            for name, board in load(path).boards.items()
            if isinstance(board, LineConfig)
        }
    if not found:
        raise FileError(Problem(path, 1, "there is no board of type line"))
    try:
        return [(name, LineConfig.model_validate(data | given)) for name, data in found.items()]
    except ValidationError as failure:
        causes = (describe_error(error, LineConfig) for error in failure.errors())
        raise SystemExit("\n".join(causes)) from None


def _probe(name: str, board: LineConfig, wait: float | None) -> bool:
    """Print each outcome as it comes. Return whether all were good."""
    if wait is None:
        wait = BOOT_WAIT if board.uri.startswith("serial://") else 0
    out = console()
    out.print(f"{name} at {board.uri}", soft_wrap=True)
    good = total = 0
    with Trial(board.uri, board.file.protocol, board.timeout, board.simulator()) as trial:
        try:
            for outcome in trial.outcomes(wait):
                out.print("\n".join(["", *_lines(board.file, outcome)]), soft_wrap=True)
                good, total = good + (not outcome.problems), total + 1
        except BoardError as error:
            out.print(f"  FAILED: {error}", soft_wrap=True)
            return False
    summary = f"{good} of {total} good" if total else "The port opens, but the file has no read"
    out.print(f"\n{summary}; nothing was written")
    return good == total


def _lines(file: ProtocolFile, outcome: Outcome) -> list[str]:
    return [
        *([f"> {outcome.request}"] if outcome.request else []),
        *([f"< {outcome.reply}"] if outcome.reply else []),
        *(f"  {name} = {_shown(file, name, value)}" for name, value in outcome.values.items()),
        *(f"  FAILED: {problem}" for problem in outcome.problems),
    ]


def _shown(file: ProtocolFile, name: str, value: Value) -> str:
    if isinstance(value, str):
        return value if file.protocol.channels[name].states else repr(value)
    display = file.display(name)
    return f"{value * display.scale + display.offset:.12g} {display.unit or ''}".strip()


def _visible(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]
