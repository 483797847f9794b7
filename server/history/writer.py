"""All that changes the history file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from . import file, spells
from .file import NOT_RECORDED, Change, HistoryError, Series

_PRUNE_STEP = 5000
_ADD = "INSERT OR REPLACE INTO recent (series, time, value, note) VALUES (?, ?, ?, ?)"


class Writer:
    """There is one for a file at a time. Each method leaves the file whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(closing(_claim(path)))
            if not file.exists(path):
                file.create(path)
            # Look first: a connection that may write would fold a foreign file's log into it.
            file.connect(path, "mode=ro").close()
            self._db = stack.enter_context(closing(file.connect(path, "mode=rw")))
            self._db.executescript(
                "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = FAST;"
                " PRAGMA cache_size = -512; PRAGMA journal_size_limit = 8000000"
            )
            self._inode = path.stat().st_ino
            rows = self._db.execute("SELECT id, module, parameter, unit FROM series")
            self._ids: dict[Series, int] = {Series(*names): number for number, *names in rows}
            self.close = stack.pop_all().close

    @property
    def until(self) -> int:
        return spells.recorded_until(self._db)

    def gap_ahead(self, now: int) -> int | None:
        """Where an earlier recording ends, if the clock has been set back to before that."""
        return spells.next_end(self._db, now)

    def append(self, changes: Sequence[Change], until: int) -> None:
        """After a failure, this writer is of no more use."""
        if not self._path.exists() or self._path.stat().st_ino != self._inode:
            raise HistoryError(f"{self._path} was moved or deleted")
        with self._db as db:
            for series in {change.series for change in changes}.difference(self._ids):
                self._ids[series] = (
                    db.execute(
                        "INSERT INTO series (module, parameter, unit) VALUES (?, ?, ?)", series
                    ).lastrowid
                    or 0
                )
            db.executemany(_ADD, ((self._ids[change[0]], *change[1:]) for change in changes))
            spells.extend(db, changes[0].time if changes else until, until)

    def settle(self) -> None:
        with self._db as db:
            db.execute(
                "INSERT OR REPLACE INTO settled"
                " SELECT series, time, value, note FROM recent ORDER BY series, time"
            )
            db.execute("DELETE FROM recent")

    def mark_gap(self) -> None:
        """End every series where the recording ended, be it by a stop or by a kill."""
        until = self.until
        running = file.in_force(self._db, self._ids.values(), until)
        gaps = [(row.series, until, None, NOT_RECORDED) for row in running]
        with self._db as db:
            db.executemany(_ADD, gaps)
            spells.end(db)

    def prune(self, now: int, age: int) -> Iterator[None]:
        """Delete in short steps, with a yield after each. The value in force at `age` stays."""
        before = spells.count_back(self._db, now, age)
        for series in list(self._ids.values()):
            while self._prune_step(series, before):
                yield
            yield
        with self._db as db:
            spells.forget(db, before)

    def _prune_step(self, series: int, before: int) -> bool:
        (last,) = self._db.execute(
            "SELECT max(time) FROM"
            " (SELECT time FROM settled WHERE series = ? AND time <= ? ORDER BY time LIMIT ?)",
            (series, before, _PRUNE_STEP),
        ).fetchone()
        if last is None:
            return False
        with self._db as db:
            deleted = db.execute(
                "DELETE FROM settled WHERE series = ? AND time <= ?"
                " AND (time < ? OR value IS NULL AND note = ?)",
                (series, last, last, NOT_RECORDED),
            )
        return deleted.rowcount > 0


def _claim(path: Path) -> sqlite3.Connection:
    """SQLite's lock on an empty file works on every system, and ends with the process."""
    lock = sqlite3.connect(f"{path}.lock", timeout=0)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise HistoryError(
                f"another node records in {path}; give this one its own node.id or node.data"
            ) from None
        raise
    return lock
