import json
import socket

from .waiting import wait_until

DISABLED, IDLE, WARN, BUSY, ERROR = 0, 100, 200, 300, 400


class SecopError(Exception):
    def __init__(self, kind, text):
        super().__init__(f"{kind}: {text}")
        self.kind, self.text = kind, text


class Secop:
    """A SECoP client that shares no code with the node."""

    def __init__(self, port, host="127.0.0.1", source=None):
        self.socket = socket.create_connection((host, port), 30, source and (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.lines = self.socket.makefile("rb")
        self.updates = []
        """(specifier, value or SecopError), in the order received."""

    def send(self, line):
        self.socket.sendall(line.encode() + b"\n")

    def receive(self):
        """The next line that is no update."""
        while line := self.lines.readline().decode():
            if not line.startswith(("update ", "error_update ")):
                return line.rstrip("\n")
            action, specifier, data = line.split(" ", 2)
            report = json.loads(data)
            self.updates.append(
                (specifier, report[0] if action == "update" else SecopError(*report[:2]))
            )
        raise ConnectionError("the node closed the connection")

    def ask(self, line):
        self.send(line)
        return self.receive()

    def request(self, line):
        action, _, data = self.ask(line).split(" ", 2)
        report = json.loads(data)
        if action.startswith("error_"):
            raise SecopError(*report[:2])
        return report if action == "describing" else report[0]

    def describe(self):
        return self.request("describe")

    def read(self, specifier):
        return self.request(f"read {specifier}")

    def change(self, specifier, value):
        return self.request(f"change {specifier} {json.dumps(value)}")

    def do(self, specifier, argument=None):
        return self.request(f"do {specifier} {json.dumps(argument)}")

    def status(self, module):
        return tuple(self.read(f"{module}:status"))

    def await_status(self, module, code, text="", timeout=20.0):
        def reached():
            status = self.status(module)
            return status if status[0] == code and text in status[1] else None

        return wait_until(reached, timeout, lambda: f"{module} is {self.status(module)}")

    def latest(self, specifier):
        """What the updates say by now. Needs `activate`, and asks no hardware."""
        self.ask("ping")
        return next(value for key, value in reversed(self.updates) if key == specifier)

    def close(self):
        self.lines.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
