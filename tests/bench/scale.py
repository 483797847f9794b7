"""What polling costs as a node grows, beside stock frappy."""

import selectors
import socket
import time
from contextlib import ExitStack

from support.usage import cpu_seconds, megabytes

from .contenders import CHANNELS, PORT, frappy_server, running, serve, stock
from .farm import Farm

SUBSCRIBERS = 20
SETTLE, SECONDS = 5, 15


def received(selector):
    for key, _ in selector.select(0.1):
        data = key.fileobj.recv(1 << 16)
        assert data, "a subscriber was dropped"
        yield key.fileobj, data


def subscribe(selector, subscriber):
    subscriber.sendall(b"activate\n")
    selector.register(subscriber, selectors.EVENT_READ)
    latest = b""
    while b"\nactive\n" not in latest:
        own = (data for sender, data in received(selector) if sender is subscriber)
        latest = latest[-8:] + b"".join(own)


def drain(selector, seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        list(received(selector))


def measure(contender, boards):
    """The share of the polls done, the share of a core, microseconds a poll, and megabytes."""
    with ExitStack() as stack:
        farm = stack.enter_context(Farm(boards))
        pid = stack.enter_context(running(contender, farm.uris)).process.pid
        selector = stack.enter_context(selectors.DefaultSelector())
        for _ in range(SUBSCRIBERS):
            subscribe(selector, stack.enter_context(socket.create_connection(("127.0.0.1", PORT))))
        drain(selector, SETTLE)
        polls, cpu = farm.requests.value, cpu_seconds(pid)
        drain(selector, SECONDS)
        polls, cpu = farm.requests.value - polls, cpu_seconds(pid) - cpu
        done = polls / (boards * len(CHANNELS) * SECONDS)
        return done, cpu / SECONDS, cpu / polls * 1e6, megabytes(pid)


def run():
    print("| Boards | Server | Polls done | Of a core | CPU a poll | Memory |")
    print("|---|---|---|---|---|---|")
    names = {stock: "stock", frappy_server: "`frappy-server`", serve: "`serve`"}
    for boards in (10, 100, 300):
        for contender in names if boards == 100 else (stock, frappy_server):
            done, core, each, memory = measure(contender, boards)
            cells = f"{done:.0%} | {core:.0%} | {each:.0f} µs | {memory:.0f} MB"
            print(f"| {boards} | {names[contender]} | {cells} |", flush=True)
