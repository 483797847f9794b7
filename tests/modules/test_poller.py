import logging
import time

from frappy_boards.drivers.errors import Refused
from frappy_boards.drivers.line import LineBoard
from frappy_boards.modules.core import poller
from support.line import protocol_of

FILE = 'channels: {"t{n}": {n: 0..8, read: {ask: "T{n}?", reply: "{value:g}"}}}'


def idle_poller(board):
    board.link.connect()
    polling = poller.Poller(board, logging.getLogger(), lambda: None)
    polling.polls.append(poller.Poll(["t0"], lambda: 3.0))
    polling._is_due()
    return polling


def test_a_wake_up_during_a_round_is_not_lost(tmp_path):
    with LineBoard("sim://", protocol_of(tmp_path, FILE)) as board:
        polling = idle_poller(board)
        polling._round = polling._begin(time.monotonic())
        polling.wake()
        polling._seat.is_roused = False  # as when its pass begins
        polling._work()
    assert polling._seat.is_roused


def test_a_failure_on_a_sound_link_leaves_the_poller_ready_to_be_woken(tmp_path):
    def refuse():
        raise Refused("busy")

    with LineBoard("sim://", protocol_of(tmp_path, FILE)) as board:
        polling, board.tend, began = idle_poller(board), refuse, time.monotonic()
        booking = polling._work()
    assert booking.timeout is None and booking.due >= began + poller.RETRY
