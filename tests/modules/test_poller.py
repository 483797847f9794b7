import logging
from types import SimpleNamespace

from frappy_boards.drivers.line import LineBoard
from frappy_boards.modules.core import poller
from support import FakeClock
from support.line import protocol_of


def test_a_pressing_poll_waits_neither_for_a_long_round_nor_for_writers(monkeypatch, tmp_path):
    clock, keys = FakeClock(), [f"t{n}" for n in range(9)]
    monkeypatch.setattr(poller, "time", SimpleNamespace(monotonic=clock, thread_time=clock))
    file = 'channels: {"t{n}": {n: 0..8, read: {ask: "T{n}?", reply: "{value:g}"}}}'
    with LineBoard("sim://", protocol_of(tmp_path, file)) as board:
        asked, fetch = [], board.fetch

        def slow_fetch(key):
            asked.append((key, board.link.port.turns.priority.name))
            clock.advance(0.3)
            return fetch(key)

        board.fetch = slow_fetch
        polls = [poller.Poll([key], lambda: 1.0, every=1.0) for key in keys]
        polling = poller.Poller(board, logging.getLogger(), lambda: None)
        polling.pressing.append(polls[0])
        board.pressing.add("t0")
        polling.polls += polls
        polling._complete(polling._begin(clock()))
    pressing = {place: priority for place, (key, priority) in enumerate(asked) if key == "t0"}
    assert pressing == {0: "POLL", 4: "WRITE", 9: "WRITE"}
