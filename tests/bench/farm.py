"""Many simulated boards on TCP ports, in one lean process."""

import heapq
import itertools
import multiprocessing
import os
import random
import selectors
import socket
import time
from contextlib import suppress
from functools import partial

from frappy_boards.drivers.caret import CaretSimulator

_order = itertools.count()


def _send(sock, data):
    with suppress(OSError):
        sock.send(data)


def _receive(sock):
    try:
        return sock.recv(4096)
    except ConnectionError:
        return b""


def caret(seed):
    return CaretSimulator(powered=True, seed=seed).respond


def meter(seed):
    """An ordinary instrument: `MEAS? 3` gets a bare number, which is never the same twice."""
    noise = random.Random(seed).random
    return lambda request: b"%+.5E\n" % (int(request[6:]) + 1 + noise())


class Farm:
    def __init__(self, count, baudrate=0, cores=None, board=caret, bytewise=False):
        """`board(seed)` gives a function from a request to its reply."""
        self._board, self._bytewise = board, bytewise
        context = multiprocessing.get_context("fork")
        self.requests = context.RawValue("q")
        self.written_at = context.RawValue("d")
        """When the latest write reached a line."""
        self.silent = context.RawValue("i", -1)
        """The number of a board that does not answer."""
        self._byte_time = 10 / baudrate if baudrate else 0
        listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
        self.uris = [f"tcp://127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]
        self._process = context.Process(target=self._serve, args=(listeners,), daemon=True)
        self._process.start()
        if cores:
            os.sched_setaffinity(self._process.pid, cores)
        for listener in listeners:
            listener.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()

    def _serve(self, listeners):
        boards = [self._board(seed) for seed in range(len(listeners))]
        selector, replies = selectors.DefaultSelector(), []
        for number, listener in enumerate(listeners):
            selector.register(listener, selectors.EVENT_READ, (number, True))
        while True:
            now = time.monotonic()
            while replies and replies[0][0] <= now:
                heapq.heappop(replies)[2]()
            wait = replies[0][0] - time.monotonic() if replies else 1
            if 0 < wait < 0.002:  # a selector counts in whole milliseconds
                time.sleep(wait)
            for key, _ in selector.select(wait - 0.002):
                sock, (number, listens) = key.fileobj, key.data
                if listens:
                    peer = sock.accept()[0]
                    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    selector.register(peer, selectors.EVENT_READ, (number, False))
                elif not (request := _receive(sock)):
                    selector.unregister(sock)
                elif number != self.silent.value:
                    self._answer(sock, boards[number], request, replies)

    def _answer(self, sock, board, request, replies):
        now = time.monotonic()
        self.requests.value += 1
        if request.startswith(b"^O"):
            self.written_at.value = now
        reply = board(request.rstrip())
        if not self._byte_time:
            sock.send(reply)
            return
        size = 1 if self._bytewise else len(reply)
        for at in range(0, len(reply), size):
            due = now + (len(request) + at + size) * self._byte_time
            heapq.heappush(
                replies, (due, next(_order), partial(_send, sock, reply[at : at + size]))
            )
