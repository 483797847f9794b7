"""One series, thinned for a plot."""

import sqlite3
from itertools import pairwise
from typing import TypedDict

from .file import SECOND, Series, Value, in_force
from .spells import recorded_until

Point = tuple[int, Value]


class Trend(TypedDict):
    t: list[float]
    v: list[float | None]
    """Each holds until the next. None starts a gap."""


def read_trend(
    db: sqlite3.Connection, series: Series, start: float, end: float, points: int, live: bool
) -> Trend:
    """At most `points`, which is 7 or more. `live` says that the recording goes on."""
    db.execute("BEGIN")  # one view of the file, even if rows move between its tables
    try:
        line = _line(db, series, round(start * SECOND), round(end * SECOND), points, live)
    finally:
        db.rollback()
    return {
        "t": [time / SECOND for time, _ in line],
        "v": [value if isinstance(value, int | float) else None for _, value in line],
    }


def _line(
    db: sqlite3.Connection, series: Series, start: int, end: int, points: int, live: bool
) -> list[Point]:
    found = db.execute(
        "SELECT id FROM series WHERE module = ? AND parameter = ? AND unit = ?", series
    ).fetchone()
    last = min(end, recorded_until(db))
    if not found or last < start:
        return []
    held = in_force(db, found, start)
    line: list[Point] = [(start, row.value) for row in held if row.value is not None]
    line += _thinned(db, found[0], start, last, points - 3)
    if line and line[-1][1] is not None:
        if line[-1][0] < last:
            line.append((last, line[-1][1]))
        if last < end and not live:
            line.append((last + 1, None))
    return line


def _thinned(db: sqlite3.Connection, series: int, start: int, end: int, points: int) -> list[Point]:
    rows = db.execute(
        "SELECT time, value FROM changes WHERE series = ? AND time > ? AND time <= ?"
        " ORDER BY time LIMIT ?",
        (series, start, end, points + 1),
    ).fetchall()
    if len(rows) <= points:
        return rows
    start, slices = rows[0][0] - 1, points // 4
    edges = [start + (end - start) * n // slices for n in range(slices + 1)]
    (recent,) = db.execute("SELECT coalesce(min(time), ?) FROM recent", (end + 1,)).fetchone()
    return [
        point
        for low, high in pairwise(edges)
        # Going through the view would take twice as long.
        for point in _outline(db, "settled" if high < recent else "changes", (series, low, high))
    ]


def _outline(db: sqlite3.Connection, table: str, part: tuple[int, int, int]) -> list[Point]:
    """The lowest and the highest value, the first gap, and the value that holds afterwards."""
    rows = f"FROM {table} WHERE series = ? AND time > ? AND time <= ?"
    last = db.execute(f"SELECT time, value {rows} ORDER BY time DESC LIMIT 1", part).fetchone()
    if last is None:
        return []
    # Beside min() or max(), SQLite takes a bare column from the row that holds the extreme.
    *lowest, gaps = db.execute(
        f"SELECT time, min(value), count(*) - count(value) {rows}", part
    ).fetchone()
    kept = [last, lowest, db.execute(f"SELECT time, max(value) {rows}", part).fetchone()]
    if gaps:
        kept.append(db.execute(f"SELECT min(time), NULL {rows} AND value IS NULL", part).fetchone())
    return sorted(dict(kept).items())
