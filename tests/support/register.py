"""For the tests of register networks: a bare client, and a cable between two serial ports."""

import os
import select
import socket
import threading
import tty
from contextlib import contextmanager, suppress
from http.client import HTTPConnection

from frappy_boards.drivers.register import RegisterSimulator


class Lines:
    """A client of the gateway's TCP port that shares no code with the node."""

    def __init__(self, port, source=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30, source and (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.lines = self.socket.makefile("rb")

    def send(self, line):
        self.socket.sendall(line.encode() + b"\n")

    def receive(self):
        return self.lines.readline().decode().removesuffix("\n")

    def ask(self, line):
        self.send(line)
        return self.receive()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lines.close()
        self.socket.close()


def get(port, path, headers=None, source=None, method="GET"):
    """The status and the body. The path goes out as it is given."""
    connection = HTTPConnection("127.0.0.1", port, 30, source and (source, 0))
    try:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


class Recording(RegisterSimulator):
    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.heard = []

    @property
    def writes(self):
        return [line for line in self.heard if "w" in line.split()[:2]]

    def respond(self, request):
        self.heard.append(request.decode())
        return super().respond(request)


@contextmanager
def null_modem():
    """The paths of two terminals, each of which receives what the other is sent."""
    (one, one_end), (other, other_end) = os.openpty(), os.openpty()
    stopping = threading.Event()

    def copy():
        while not stopping.is_set():
            for ready in select.select([one, other], [], [], 0.05)[0]:
                with suppress(OSError):
                    os.write(other if ready == one else one, os.read(ready, 4096))

    for end in (one_end, other_end):
        tty.setraw(end)
    thread = threading.Thread(target=copy, daemon=True)
    thread.start()
    try:
        yield os.ttyname(one_end), os.ttyname(other_end)
    finally:
        stopping.set()
        thread.join()
        for fd in (one, one_end, other, other_end):
            os.close(fd)
