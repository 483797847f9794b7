"""A run on disk. It says `incomplete` from its first byte until the run is known to be whole."""

import itertools
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

FORMAT = 1
_FIRST_LINE = f"# frappy-boards ReC run, format {FORMAT}\n"
_STATE = "# state: {:10}\n"


class RunFile:
    """Methods raise OSError. `flush` writes whole lines, so a kill leaves no half of a number."""

    def __init__(self, folder: Path, notes: Iterable[str], columns: Iterable[str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        started = datetime.now(UTC)
        self.path, self._csv = _create(folder, f"{started:%Y%m%dT%H%M%S.%f}"[:-3] + "Z")
        self._raw: BinaryIO | None = None
        self._lines = [_FIRST_LINE, _STATE.format("incomplete")]
        for note in (f"started: {started.isoformat(timespec='milliseconds')}", *notes):
            self.note(note)
        self.add(",".join(columns))
        try:
            self.flush()
        except OSError:
            self._csv.close()
            raise

    def add(self, line: str) -> None:
        self._lines.append(line + "\n")

    def note(self, text: str) -> None:
        # Without separators and quotes, a spreadsheet finds no cell in it to take for a formula.
        self.add("# " + re.sub(r'[\s,;"]+', " ", text).strip())

    def open_raw(self, size: int) -> None:
        path = self.path.with_suffix(".bin")
        self._raw = path.open("xb", buffering=0)
        self.note(f"binary: {size} bytes announced for {path.name}")

    def add_raw(self, data: bytes) -> None:
        assert self._raw
        _write_all(self._raw, data)

    def flush(self) -> None:
        if not self._lines:
            return
        lines, self._lines = self._lines, []
        size = self._csv.tell()
        try:
            _write_all(self._csv, "".join(lines).encode(errors="replace"))
        except OSError:
            with suppress(OSError):
                self._csv.truncate(self._csv.seek(size))
            raise

    def close(self, state: str, ending: str) -> None:
        files = [file for file in (self._raw, self._csv) if file]
        try:
            self.note(f"ended: {ending}")
            self.flush()
            for file in files:  # the data must be on the disk before the word that vouches for it
                os.fsync(file.fileno())
            self._csv.seek(len(_FIRST_LINE))
            _write_all(self._csv, _STATE.format(state).encode())
        finally:
            for file in files:
                file.close()


def _create(folder: Path, stem: str) -> tuple[Path, BinaryIO]:
    for number in itertools.count():
        path = folder / (f"{stem}_{number}.csv" if number else f"{stem}.csv")
        with suppress(FileExistsError):
            return path, path.open("xb", buffering=0)
    raise AssertionError


def _write_all(file: BinaryIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]
