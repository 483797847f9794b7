"""An instrument that answers `MEAS? 3` with a bare number, beside stock frappy."""

import itertools
import os
import statistics
import time

from support import Secop, script
from support.isolation import is_isolated
from support.usage import cpu_seconds

from .contenders import NO_POLLS, PORT, running
from .farm import Farm, meter
from .load import times

CHANNELS = 8
WIRE = 9600 / 10 / len("MEAS? 3\n+1.23456E+00\n")
SECONDS = 15


def contenders(channels=CHANNELS):
    def stock(folder, uris, pollinterval):
        assert is_isolated(), "stock frappy broadcasts"
        lines = [f"Node('bench', 'bench', 'tcp://{PORT}')"]
        for board, uri in enumerate(uris):
            lines.append(f"Mod('b{board}_io', 'bench.stock_meter.MeterIO', 'link', uri='{uri}')")
            lines += [
                f"Mod('b{board}_in{n}', 'bench.stock_meter.Input', 'channel', io='b{board}_io',"
                f" number={n}, pollinterval={pollinterval})"
                for n in range(channels)
            ]
        (folder / "bench_cfg.py").write_text("\n".join(lines))
        return script("frappy-server"), "bench"

    def ours(folder, uris, pollinterval):
        read = '{ask: "MEAS? {n}", reply: "{value:g}"}'
        (folder / "meter.yaml").write_text(
            f"channels:\n  in{{n}}: {{n: 0..{channels - 1}, read: {read}}}"
        )
        shared = f"type: line, protocol: meter.yaml, pollinterval: {pollinterval}"
        lines = [f"  b{board}: {{{shared}, uri: '{uri}'}}" for board, uri in enumerate(uris)]
        (folder / "bench.yaml").write_text(
            "\n".join(["node: {id: bench, data: data}", "boards:", *lines])
        )
        return script("frappy-boards"), "serve", "bench.yaml"

    return stock, ours


def flat_out(contender):
    with Farm(1, 9600, board=meter, bytewise=True) as farm, running(contender, farm.uris, 0.1):
        time.sleep(2)
        before, start = farm.requests.value, time.monotonic()
        time.sleep(SECONDS)
        return (farm.requests.value - before) / (time.monotonic() - start)


def client_reads(contender):
    """The median and the mean, which also holds the pauses for proofs."""
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(everywhere)})  # the board and the server inherit this
    requests = itertools.cycle([f"read b0_in{n}:value" for n in range(CHANNELS)])
    try:
        with (
            Farm(1, board=meter) as farm,
            running(contender, farm.uris, NO_POLLS),
            Secop(PORT) as client,
        ):
            taken = times(lambda: client.ask(next(requests)))
            return statistics.median(taken), statistics.mean(taken)
    finally:
        os.sched_setaffinity(0, everywhere)


def cpu_of_a_poll(contender, baudrate):
    farm = Farm(100, baudrate, board=meter, bytewise=True)
    with farm, running(contender, farm.uris) as server:
        time.sleep(4)
        polls, cpu = farm.requests.value, cpu_seconds(server.process.pid)
        time.sleep(10)
        return (cpu_seconds(server.process.pid) - cpu) / (farm.requests.value - polls) * 1000


def start(contender):
    with Farm(20, board=meter) as farm:
        began = time.monotonic()
        with running(contender, farm.uris), Secop(PORT) as client:
            client.read("b19_in199")
            return time.monotonic() - began


def row(title, figures, form):
    stock, ours = figures
    print(f"| {title} | {form % stock} | {form % ours} | {ours / stock:.0%} |", flush=True)


def run():
    print("| Work | Stock | Ours | Of stock's |\n|---|--:|--:|--:|")
    title = f"Polls a second at 9600 baud, flat out (the wire allows {WIRE:.1f})"
    row(title, map(flat_out, contenders()), "%.1f")
    rounds = [list(map(client_reads, contenders())) for _ in range(3)]
    for index, name in enumerate(("median", "mean")):
        figures = (statistics.median(r[index] for r in own) for own in zip(*rounds, strict=True))
        row(f"Back-to-back client reads, unpaced, {name}", figures, "%.2f ms")
    for baudrate, pace in ((0, "unpaced"), (9600, "9600 baud")):
        rounds = [[cpu_of_a_poll(one, baudrate) for one in contenders()] for _ in range(3)]
        figures = map(statistics.median, zip(*rounds, strict=True))
        row(f"CPU a poll, 100 instruments, {pace}", figures, "%.3f ms")
    row("Start of 20 boards with 200 channels", map(start, contenders(200)), "%.1f s")
