"""Several addressed boards on one port."""

from contextlib import suppress

import pytest

from frappy_boards.drivers.errors import LinkError
from frappy_boards.drivers.line import LineBoard
from frappy_boards.drivers.sim import Fault
from support import wait_until
from support.line import Script, protocol_of

TIMEOUT = 0.2
FILE = 'channels: {v: {read: {ask: "#{address:02d}", reply: ">%s{value:d}"}}}'


@pytest.fixture(params=[True, False], ids=["replies with address", "replies without"])
def bus(request, tmp_path, serve_sim, stack):
    mark = (lambda n: b"%02d " % n) if request.param else (lambda n: b"")
    script = Script({b"#%02d" % n: b">%s%d\n" % (mark(n), 11 * n) for n in (1, 2)})
    sim = serve_sim(script, "pty")
    text = FILE % ("{address:02d} " if request.param else "")
    boards = [LineBoard(sim.uri, protocol_of(tmp_path, text, n), TIMEOUT) for n in (1, 2)]
    for board, value in zip(boards, (11, 22), strict=True):
        stack.enter_context(board)
        await_value(board, value)
    return *boards, script, sim


def await_value(board, value):
    def read():
        with suppress(LinkError):
            assert board.read("v") == value
            return True

    wait_until(read)


def test_a_silent_board_is_asked_seldom_and_returns_by_itself(bus):
    one, two, script, _ = bus
    reply = script.replies.pop(b"#01")
    script.heard.clear()
    for _ in range(20):
        with pytest.raises(LinkError):
            one.read("v")
        await_value(two, 22)
    assert script.heard.count(b"#01") < 10
    script.replies[b"#01"] = reply
    await_value(one, 11)


def test_a_late_reply_is_never_shown_for_another_board(bus):
    one, two, script, _ = bus
    late, own = script.replies.pop(b"#01"), script.replies[b"#02"]
    with pytest.raises(LinkError):
        one.read("v")
    script.replies[b"#02"] = late + own
    with suppress(LinkError):
        assert two.read("v") == 22
    script.replies[b"#02"] = own
    await_value(two, 22)


def test_when_all_replies_are_late_none_is_shown_for_another_board(bus):
    one, two, _, sim = bus
    sim.rig.delay = 1.5 * TIMEOUT
    sim.rig.set_fault(Fault.late)
    for board, value in ((one, 11), (two, 22)):
        with suppress(LinkError):
            assert board.read("v") == value
    sim.rig.set_fault(Fault.none)
    await_value(one, 11)
    await_value(two, 22)


def test_a_lost_port_is_lost_for_all_and_closing_one_board_leaves_the_other(bus):
    one, two, _, sim = bus
    sim.rig.set_fault(Fault.unplugged)
    wait_until(lambda: one.poll(["v"]) or not one.link.port.is_open)
    assert two.latest("v") is None
    sim.rig.set_fault(Fault.none)
    await_value(two, 22)
    one.close()
    assert two.link.port.is_open


def test_an_address_is_taken_once(tmp_path):
    with (
        LineBoard("serial://COM9", protocol_of(tmp_path, FILE % "", 1)),
        pytest.raises(ValueError, match="has the address 1"),
    ):
        LineBoard("serial://COM9", protocol_of(tmp_path, FILE % "", "01"))
