import textwrap

from frappy_boards.drivers.line import load_protocol
from frappy_boards.drivers.sim import Simulator


def save(folder, text, name="protocol.yaml"):
    path = folder / name
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def protocol_of(folder, text, address=None):
    return load_protocol(save(folder, text), address)


class Script(Simulator):
    """A board that shares no code with the driver: literal requests and their replies."""

    def __init__(self, replies):
        super().__init__()
        self.replies, self.heard = replies, []

    def respond(self, request):
        self.heard.append(request)
        return self.replies.get(request, b"")

    def power_cycle(self):
        pass
