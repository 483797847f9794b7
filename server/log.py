"""A log that can neither halt the node nor fail a request."""

import atexit
import logging
import threading
import time
from contextlib import suppress
from typing import TextIO

from ..modules.compat import workarounds

MAX_BACKLOG = 1 << 20
"""Characters that may wait for the console. Further lines are counted and dropped."""
GATHER = 0.02
"""Seconds for which lines gather after a write, so that a busy client wakes no thread."""
LAST_WORDS = 0.5
"""Seconds for which the node's exit waits for the console."""


def protect(log: logging.Logger) -> None:
    """Threads log while they hold a board's turn, so a stalled console would stop that board."""
    logging.raiseExceptions = False  # or a full disk costs a traceback for each line
    workarounds.replace_console(log, Console)


class Console:
    """A stream that takes each line at once, and passes it on from a thread of its own."""

    def __init__(self, stream: TextIO) -> None:
        # Python aborts if it exits while a thread is stuck in a buffered write.
        self._raw = getattr(stream.buffer, "raw", stream.buffer)
        self._encoding = stream.encoding
        self._changed = threading.Condition()
        self._lines: list[str] = []
        self._size = 0
        self._dropped = 0
        threading.Thread(target=self._run, name="console", daemon=True).start()
        atexit.register(self._finish)

    def write(self, line: str) -> None:
        with self._changed:
            if self._size >= MAX_BACKLOG:
                self._dropped += 1
                return
            if self._dropped:
                line = f"({self._dropped} lines dropped, as nobody read them)\n{line}"
                self._dropped = 0
            self._lines.append(line)
            self._size += len(line)
            self._changed.notify_all()

    def flush(self) -> None:
        """Never waits."""

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                text, self._lines = "".join(self._lines), []
            data = text.encode(self._encoding, "backslashreplace")
            with suppress(OSError, ValueError):
                while data and (count := self._raw.write(data)):
                    data = data[count:]
            with self._changed:
                self._size -= len(text)
                self._changed.notify_all()
            time.sleep(GATHER)

    def _finish(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._size, LAST_WORDS)
