"""The shortcut for plain reads, and requests that are sent ahead of their poll."""

import itertools
import random
from contextlib import suppress

import pytest

from frappy_boards.drivers.errors import BoardError, LinkError
from support.line import wired
from support.wire import cut, fine, late, lost, repeated

METER = """
errors: {ERR: refused}
channels:
  c{n}: {n: 0..3, read: {ask: "MEAS? {n}", reply: "{value:g}"}}
  heater: {read: {ask: "HEAT?", reply: "{value:d}"}, write: {ask: "HEAT {value:d}", reply: OK}}
"""
KEYS = [f"c{n}" for n in range(4)]
SURPLUS = [repeated(0), repeated(0.01), lambda reply: [(-0.01, b"99\n"), (0, reply)]]
DAMAGE = [
    lost,
    cut,
    late(0.3),
    late(1.2),
    lambda reply: [(0, b"ERR\n")],
    lambda reply: [(0, b"ovf\n")],
    lambda reply: [(0, b"\n" + reply)],
    lambda reply: [(0, b"\0" + reply)],
    lambda reply: [(0, b"\xff" + reply)],
    lambda reply: [(0, b"hello\n"), (0.001, reply)],
    lambda reply: [(0, reply + b"hel"), (0.001, b"lo\n")],
    lambda reply: [(0, reply[:3]), (0.005, reply[3:])],
    lambda reply: [(-0.01, b"MEAS? %s\n" % reply[:1]), (0, reply)],
    lambda reply: [(0, b"7" * 100_000), (0.001, b"\n")],
]


class Meter:
    """Channel n reads between n and n + 1."""

    def __init__(self, folder, latency=0.02, more=""):
        self._count, self.shown = itertools.count(1), []
        self.board, self.wire = wired(folder, METER + more, self._answer, latency)
        self.board.link.tended = True
        self.board.link.connect()
        for _ in range(5):
            self.board.poll(KEYS)
        for key in KEYS:
            self.board.subscribe(key, lambda key=key: self._note(key))

    def _note(self, key):
        reading = self.board.readings[key]
        self.shown.append((key, str(reading.error) if reading.error else reading.value))

    def _answer(self, request):
        if request.startswith(b"MEAS?"):
            return b"%d.%05d\n" % (int(request[6:]), next(self._count))
        return {b"HEAT?\n": b"0\n", b"ID?\n": b"meter\n"}.get(request, b"OK\n")

    def send_ahead(self):
        unread = dict.fromkeys(KEYS)
        assert self.board.poll_ahead(unread, 1)
        return unread

    def round(self, ahead=False):
        """As a poller does it."""
        board, clock, unread = self.board, self.wire.clock, dict.fromkeys(KEYS)
        if board.link.trouble:
            board.link.connect()
        while ahead and (look_at := board.poll_ahead(unread, 1)):
            clock.now = max(clock(), look_at)
        board.poll(unread, hold=True)
        self.settle()

    def settle(self):
        with suppress(LinkError):
            while (seconds := self.board.catch_up()) is not None:
                self.wire.clock.advance(seconds + 1e-6)

    def suffer(self, seed, ahead=False):
        chance = random.Random(seed)
        for mishap in chance.sample(SURPLUS + DAMAGE, len(SURPLUS + DAMAGE)):
            self.wire.mishaps += [fine] * chance.randrange(4) + [mishap]
            for _ in range(2):
                self.round(ahead)
                self.wire.clock.advance(6)

    @property
    def wrong(self):
        values = [(key, value) for key, value in self.shown if isinstance(value, float)]
        return [(key, value) for key, value in values if key != f"c{int(value)}"]


@pytest.mark.parametrize("seed", range(5))
def test_the_shortcut_does_just_what_a_conversation_does(tmp_path, seed):
    short, long = Meter(tmp_path), Meter(tmp_path)
    long.board.plain_read = lambda key: None
    for meter in (short, long):
        meter.suffer(seed)
    assert all(map(short.board.plain_read, KEYS))
    assert short.shown == long.shown and not short.wrong
    assert short.wire.heard == long.wire.heard
    assert short.board.link.counters == long.board.link.counters


@pytest.mark.parametrize("seed", range(10))
def test_no_mishap_shifts_a_value_that_was_asked_ahead(tmp_path, seed):
    meter = Meter(tmp_path)
    meter.suffer(seed, ahead=True)
    assert not meter.wrong and meter.board.link.counters.surplus >= len(SURPLUS)
    assert [int(meter.board.latest(key)) for key in KEYS] == [0, 1, 2, 3]


def test_a_round_that_is_asked_ahead_never_waits_and_loses_little_time(tmp_path):
    meter = Meter(tmp_path)
    board, clock = meter.board, meter.wire.clock
    for _ in range(50):
        unread, start = dict.fromkeys(KEYS), (now := clock())
        while look_at := board.poll_ahead(unread, 1):
            assert clock() == now
            clock.now = now = look_at
        assert not unread and clock() - start < 1.3 * 4 * meter.wire.latency
        meter.settle()
    assert len(meter.shown) == 200 and not meter.wrong


@pytest.mark.parametrize("latency", [0.001, 0.2])
def test_neither_a_quick_board_nor_a_full_line_is_asked_ahead(tmp_path, latency):
    meter, unread = Meter(tmp_path, latency), dict.fromkeys(KEYS)
    meter.wire.heard.clear()
    assert meter.board.poll_ahead(unread, 0.1) is None
    assert list(unread) == KEYS and not meter.wire.heard


def test_a_board_that_slows_down_until_its_line_is_full_is_seldom_asked_ahead(tmp_path):
    meter, ahead = Meter(tmp_path), []
    meter.wire.latency = 0.3
    for _ in range(100):
        ahead.append(bool(look_at := meter.board.poll_ahead(unread := {"c0": None}, 0.1)))
        while look_at:
            meter.wire.clock.now = look_at
            look_at = meter.board.poll_ahead(unread, 0.1)
        meter.board.poll(unread)
    assert ahead[0] and sum(ahead[20:]) < 15


def test_a_client_takes_the_reply_in_flight_for_the_poll_and_then_gets_its_own(tmp_path):
    meter = Meter(tmp_path)
    unread = meter.send_ahead()
    assert int(meter.board.read("c2")) == 2
    assert [key for key, _ in meter.shown] == ["c0", "c2"] and not meter.wrong
    assert list(unread) == KEYS[1:]


@pytest.mark.parametrize("booked", [False, True])
def test_a_safe_write_waits_for_the_reply_in_flight_and_no_longer(tmp_path, booked):
    meter = Meter(tmp_path)
    board, wire, sent = meter.board, meter.wire, {}
    answer = wire.answer
    wire.answer = lambda request: sent.setdefault(request, wire.clock()) and answer(request)
    meter.send_ahead()
    if booked:
        with board.link.port.turns.book()():
            board.write("heater", 0, safe=True)
    else:
        board.write("heater", 0, safe=True)
    assert sent[b"HEAT 0\n"] - sent[b"MEAS? 0\n"] == pytest.approx(wire.latency)
    meter.settle()
    assert [key for key, _ in meter.shown] == ["c0"] and not meter.wrong


def test_a_safe_write_does_not_sit_out_what_follows_an_odd_reply_in_flight(tmp_path):
    meter = Meter(tmp_path, more='identify: {ask: "ID?", reply: meter}')
    board, wire, sent = meter.board, meter.wire, {}

    def refuse(request):
        sent.setdefault(request, wire.clock())
        return b"OK\n" if request == b"HEAT 0\n" else b"ERR\n"

    wire.answer = refuse
    meter.send_ahead()
    with suppress(BoardError):
        board.write("heater", 0, safe=True)
    assert sent[b"HEAT 0\n"] - sent[b"MEAS? 0\n"] < 5 * wire.latency


def test_no_poll_is_sent_ahead_of_a_safe_write_that_came_during_a_reply(tmp_path):
    meter, claims = Meter(tmp_path), []
    board, wire = meter.board, meter.wire
    unread, read = meter.send_ahead(), wire.read
    wire.clock.advance(wire.latency)
    wire.read = lambda timeout: claims.append(board.link.port.turns.book()) or read(timeout)
    assert board.poll_ahead(unread, 1) == wire.clock()
    assert len(claims) == 1 and wire.heard[-1] == b"MEAS? 0\n" and list(unread) == KEYS[1:]


def test_a_bug_in_the_poll_in_flight_reaches_the_poller_and_spares_a_safe_write(tmp_path):
    meter = Meter(tmp_path)
    board, fetch = meter.board, meter.board.fetch
    board.fetch = lambda key: (values := fetch(key)) and (1 / 0 if key == "c0" else values)
    unread = meter.send_ahead()
    board.write("heater", 0, safe=True)
    assert b"HEAT 0\n" in meter.wire.heard
    with pytest.raises(ZeroDivisionError):
        board.poll_ahead(unread, 1)


@pytest.mark.parametrize("by_client", [False, True])
def test_a_reply_that_outlives_a_broken_port_passes_for_no_other(tmp_path, by_client):
    meter = Meter(tmp_path, latency=0.2)
    board, wire = meter.board, meter.wire
    unread = meter.send_ahead()

    def broken(timeout):
        raise OSError("unplugged")

    wire.read, wire.close = broken, lambda: None
    if by_client:
        with pytest.raises(LinkError, match="unplugged"):
            board.read("c2")
    else:
        assert board.poll_ahead(unread, 1) is None
    assert all("unplugged" in str(board.readings[key].error) for key in KEYS)
    del wire.read
    meter.round(ahead=True)
    assert [int(board.latest(key)) for key in KEYS] == [0, 1, 2, 3] and not meter.wrong
