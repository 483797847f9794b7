"""The history: plotting a long series, and what recording costs."""

import json
import math
import random
import tempfile
import time
from contextlib import closing
from pathlib import Path

from frappy_boards.server.history.backlog import Backlog
from frappy_boards.server.history.file import SECOND, Change, Series, reading
from frappy_boards.server.history.recorder import SETTLE_INTERVAL
from frappy_boards.server.history.table import read_csv
from frappy_boards.server.history.trend import read_trend
from frappy_boards.server.history.writer import Writer

DAY = 86400
START = 1_700_000_000
POINTS = 4000
SENSOR = Series("sensor", "value", "W")
SPIKES = {second: 1000.0 * (-1) ** n for n, second in enumerate(range(777, 10 * DAY, 7919))}
CHANNELS, SECONDS = 400, 240


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _plotting(Path(folder, "plot.sqlite"))
        print()
        _recording(Path(folder, "load.sqlite"))


def _plotting(path):
    with closing(Writer(path)) as writer:
        for day in range(10):
            changes = [
                Change(SENSOR, (START + n) * SECOND, SPIKES.get(n, math.sin(n / 999)), None)
                for n in range(day * DAY, (day + 1) * DAY)
            ]
            writer.append(changes, changes[-1].time)
            writer.settle()
    print("| One-second samples | Query | Time to JSON | Points | JSON | Spikes kept |")
    print("|---|---|--:|--:|--:|--:|")
    for days in (1, 10):
        for name, query in (("trend", _thinned), ("baseline: every row", _plain)):
            started = time.perf_counter()
            with reading(path) as db:
                trend = query(db, START, START + days * DAY)
            size = len(json.dumps(trend))
            took = time.perf_counter() - started
            spikes = {(START + n, value) for n, value in SPIKES.items() if n < days * DAY}
            kept = spikes.intersection(zip(trend["t"], trend["v"], strict=True))
            print(
                f"| {days} day{'s' * (days > 1)} | {name} | {took * 1000:,.0f} ms"
                f" | {len(trend['t']):,} | {size / 1000:,.0f} kB | {len(kept)} of {len(spikes)} |"
            )


def _thinned(db, start, end):
    return read_trend(db, SENSOR, start, end, POINTS, live=True)


def _plain(db, start, end):
    rows = db.execute(
        "SELECT time, value FROM settled WHERE series = 1 AND time BETWEEN ? AND ? ORDER BY time",
        (start * SECOND, end * SECOND),
    ).fetchall()
    return {"t": [row[0] / SECOND for row in rows], "v": [row[1] for row in rows]}


def _recording(path):
    """The recorder's work for some minutes of load, on a clock that does not wait."""
    now = START
    backlog = Backlog(lambda: now)
    backlog.restart()
    channels = [Series(f"channel{n}", "value", "W") for n in range(CHANNELS)]
    noise = random.Random(1).random
    with closing(Writer(path)) as writer:
        started = time.process_time()
        for second in range(1, SECONDS + 1):
            now = START + second
            for series in channels:
                backlog.add(series, noise(), None)
            batch = backlog.peek()
            writer.append(batch.changes, batch.until)
            backlog.remove(batch)
            if second % SETTLE_INTERVAL == 0:
                writer.settle()
        load = (time.process_time() - started) / SECONDS
        with reading(path) as db:
            pages, free, page_size = db.execute(
                "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
            ).fetchone()
    started = time.perf_counter()
    rows = sum(chunk.count("\n") for chunk in read_csv(path, (), None, None)) - 1
    rate = rows / (time.perf_counter() - started)
    print("| Changes a second | Share of one core | Disk for one change | Export |")
    print("|--:|--:|--:|--:|")
    print(
        f"| {CHANNELS} | {load:.2%} | {(pages - free) * page_size / rows:.0f} bytes"
        f" | {rate:,.0f} rows/s |"
    )
