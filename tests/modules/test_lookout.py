"""An interlock's input is read in time, whatever keeps the poller and the line busy."""

import logging
import threading

import pytest

from frappy_boards.drivers.line import LineBoard
from frappy_boards.drivers.link import Priority
from frappy_boards.modules.core.lookout import Lookout
from frappy_boards.modules.core.rounds import NEVER, Poll
from support import wait_until
from support.line import Script, protocol_of

FILE = """
    channels:
      flow: {read: {ask: "F?", reply: "{value:g}"}}
      lamp: {read: {ask: "L?", reply: "{value:d}"}, write: {ask: "L {value:d}", reply: OK}}
    """


@pytest.fixture
def watched(tmp_path, stack):
    """A board without a poller, its simulator, and a function that starts a lookout for `flow`."""
    script = Script({b"F?": b"1.5\n", b"L?": b"1\n", b"L 1": b"OK\n"})
    board = stack.enter_context(LineBoard("sim://", protocol_of(tmp_path, FILE), 5.0, script))
    board.link.connect()
    script.heard.clear()

    def start():
        lookout = Lookout(board, logging.getLogger())
        lookout.add(poll := Poll(["flow"], lambda: 0.01))
        lookout.start()
        stack.callback(lookout.stop)
        return poll

    return board, script, start


def test_a_late_input_is_read_without_the_poller_and_ahead_of_waiting_writes(watched):
    board, script, start = watched
    writers = [threading.Thread(target=board.write, args=("lamp", 1)) for _ in range(3)]
    with board.link.turn(Priority.POLL):
        for writer in writers:
            writer.start()
        wait_until(lambda: board.link.port.turns.waiting == 3)
        start()
        wait_until(lambda: board.link.port.turns.waiting == 4)
    for writer in writers:
        writer.join()
    assert (script.heard[0], board.latest("flow")) == (b"F?", 1.5)


def test_only_a_good_reading_confirms_an_input(watched):
    board, script, start = watched
    script.replies[b"F?"] = b"ovf\n"
    poll = start()
    wait_until(lambda: script.heard.count(b"F?") > 1)
    assert (poll.confirmed, board.latest("flow")) == (NEVER, None)
    script.replies[b"F?"] = b"2\n"
    wait_until(lambda: poll.confirmed > NEVER)
    assert board.latest("flow") == 2


def test_it_outlives_an_internal_error(watched, caplog):
    board, _, start = watched
    fetch, board.fetch = board.fetch, lambda key: 1 / 0
    start()
    wait_until(lambda: "ZeroDivisionError" in caplog.text)
    board.fetch = fetch
    wait_until(lambda: board.latest("flow") == 1.5)
    assert caplog.text.count("internal error") == 1
