"""`frappy-boards export`."""

import sys
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import NoReturn

from ...drivers.textfile import suggest
from ..config import Config, find, load
from ..history.file import exists, history_path
from ..history.moments import FORMS, parse_moment
from ..history.table import read_csv, recorded_modules


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        f"A TIME is {FORMS}. It is local unless it names a zone."
        " Example: frappy-boards export board_sim -m 'board_power*' --since 2h > power.csv"
    )
    parser.add_argument("config", metavar="NAME|FILE", help="a YAML file, or a name like board_sim")
    parser.add_argument(
        "-m",
        "--module",
        "--modules",
        action="append",
        default=[],
        metavar="NAMES",
        help="only these: one name or several with commas; * matches anything",
    )
    parser.add_argument(
        "--since", "--from", "--start", metavar="TIME", type=_moment(False), help="start here"
    )
    parser.add_argument(
        "--until",
        "--to",
        "--end",
        metavar="TIME",
        type=_moment(True),
        help="end here; a day without a time is included",
    )


def run(args: Namespace) -> None:
    if None not in (args.since, args.until) and args.since >= args.until:
        _refuse("--since must lie before --until")
    config = load(find(args.config))
    patterns = [name for names in args.module for name in names.replace(",", " ").split()]
    # As bytes, so that neither the locale nor the system's line end changes the file.
    for chunk in _history(config, patterns, args.since, args.until):
        sys.stdout.buffer.write(chunk.encode())
    sys.stdout.buffer.flush()


def _history(
    config: Config, patterns: list[str], start: float | None, end: float | None
) -> Iterator[str]:
    path = history_path(config.node)
    if not exists(path):
        hint = "run the node first" if config.node.history else "node.history is false"
        raise SystemExit(f"there is no history at {path}; {hint}")
    known = {*recorded_modules(path), *(plan.name for plan in config.modules)}
    return read_csv(path, _matching(patterns, known), start, end)


def _matching(patterns: list[str], known: Iterable[str]) -> set[str]:
    names: set[str] = set()
    for pattern in patterns:
        found = [name for name in known if fnmatchcase(name.lower(), pattern.lower())]
        if not found:
            _refuse(f"no module matches {pattern!r}{suggest(pattern, sorted(known))}")
        names.update(found)
    return names


def _moment(end: bool) -> Callable[[str], float]:
    def moment(text: str) -> float:
        try:
            return parse_moment(text, time.time(), end=end)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return moment


def _refuse(cause: str) -> NoReturn:
    print(cause, file=sys.stderr)
    raise SystemExit(2)
