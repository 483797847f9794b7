"""The thread that takes changes from the backlog to the file, and outlasts the disk's troubles."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .backlog import Backlog
from .file import SECOND, HistoryError, UnfitError, explained
from .writer import Writer

FLUSH_INTERVAL = 1.0
SETTLE_INTERVAL = 120.0
PRUNE_INTERVAL = 3600.0
PRUNE_SLICE = 0.05
"""Seconds of pruning between two flushes."""
WARN_INTERVAL = 600.0
"""A disk that is nearly full fails and recovers by turns. It is reported at most this often."""


class Recorder:
    def __init__(
        self,
        path: Path,
        days: float,
        log: logging.Logger,
        snapshot: Callable[[], None],
        clock: Callable[[], float] = time.time,
    ) -> None:
        """`snapshot` adds the present state of every series to `backlog`."""
        self.backlog = Backlog(clock)
        self.trouble: HistoryError | None = None
        self._path, self._days, self._log = path, days, log
        self._snapshot, self._clock = snapshot, clock
        self._writer: Writer | None = None
        self._written_until: int | None = None
        self._gap_ahead: int | None = None
        self._unfit: tuple[int, ...] | None = None
        self._pruning: Iterator[None] = iter(())
        self._settled_at = self._pruned_at = self._warned_at = -math.inf
        self._warning_stands = False
        self._wake = threading.Event()
        self._next_flush = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)

    def start(self) -> None:
        self._restart()
        self._thread.start()

    def stop(self, timeout: float) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(timeout)

    def flush(self, timeout: float) -> None:
        """Wait until what has happened so far is in the file, or has failed to get there."""
        flushed = self._next_flush
        self._wake.set()
        flushed.wait(timeout)

    def _run(self) -> None:
        last_round = False
        while not last_round:
            self._wake.clear()
            last_round = self._stopping
            flushed, self._next_flush = self._next_flush, threading.Event()
            self._attempt()
            flushed.set()
            if not self._stopping:
                self._wake.wait(FLUSH_INTERVAL)
        self._close()

    def _attempt(self) -> None:
        if self._unfit is None or self._unfit != _fingerprint(self._path):
            try:
                with explained(self._path):
                    writer = self._writer or self._open()
                    self._write(writer)
                    self._tidy(writer)
                self.trouble = None
            except Exception as error:
                self._close()
                known = isinstance(error, HistoryError)
                self.trouble = error if known else HistoryError(f"internal error: {error!r}")
            self._unfit = _fingerprint(self._path) if isinstance(self.trouble, UnfitError) else None
        self._report()

    def _open(self) -> Writer:
        self._writer = writer = Writer(self._path)
        if writer.until != self._written_until:  # so the file does not lead up to the backlog
            writer.mark_gap()
            if self.trouble:
                self._restart()
        return writer

    def _write(self, writer: Writer) -> None:
        batch = self.backlog.peek()
        writer.append(batch.changes, batch.until)
        self.backlog.remove(batch)
        self._written_until = batch.until
        now = batch.until
        if batch.broken:
            writer.mark_gap()
            self._restart()
            now = round(self._clock() * SECOND)
        elif self._gap_ahead is not None and now > self._gap_ahead:
            # That gap would cut off the steady values.
            self.backlog.forget_values()
            self._snapshot()
        self._gap_ahead = writer.gap_ahead(now)

    def _restart(self) -> None:
        self.backlog.restart()
        self._snapshot()

    def _tidy(self, writer: Writer) -> None:
        now = self._clock()
        if abs(now - self._pruned_at) >= PRUNE_INTERVAL:
            self._pruned_at = now
            self._pruning = writer.prune(round(now * SECOND), round(self._days * 86400 * SECOND))
        deadline = time.monotonic() + PRUNE_SLICE
        for _ in self._pruning:
            if time.monotonic() > deadline:
                break
        if abs(now - self._settled_at) >= SETTLE_INTERVAL:
            writer.settle()
            self._settled_at = now

    def _close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer, self._pruned_at = None, -math.inf

    def _report(self) -> None:
        now = self._clock()
        may_warn = abs(now - self._warned_at) >= WARN_INTERVAL
        if self._warning_stands and not self.trouble:
            self._log.info("the history is recorded again")
            self._warning_stands = False
        elif self.trouble and not self._warning_stands and may_warn:
            self._log.warning("the history is not recorded: %s", self.trouble)
            self._warning_stands, self._warned_at = True, now


def _fingerprint(path: Path) -> tuple[int, ...]:
    try:
        stat = path.stat()
    except OSError:
        return ()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns
