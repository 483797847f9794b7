"""Proofs on a line that brings each byte by itself, at 9600 baud on a clock that the test owns."""

import itertools
import random

import pytest

from frappy_boards.drivers.line import LineBoard
from frappy_boards.drivers.link import Uri
from frappy_boards.drivers.link.arrival import Arrival
from support.line import protocol_of
from support.wire import Wire

BYTE = 10 / 9600
METER = 'channels: {"c{n}": {n: 0..3, read: {ask: "MEAS? {n}", reply: "{value:g}"}}}'
KEYS = [f"c{n}" for n in range(4)]


class Uart(Wire):
    """Channel n reads between n and n + 1.

    Without `duplex`, the rest of a request waits while the board sends. A converter passes on
    `piece` bytes at a time. `crossing` and `pace` are the seconds for a byte there and back.
    """

    def __init__(self, think, duplex=True, jitter=0.0, piece=1, crossing=BYTE, pace=BYTE):
        super().__init__(None, think)
        self.duplex, self.jitter, self.stray = duplex, jitter, None
        self.piece, self.crossing, self.pace = piece, crossing, pace
        self._count, self._chance = itertools.count(1), random.Random(0)

    def write(self, data):
        now, crossing = self.clock(), len(data) * self.crossing
        free, thought = self._busy_until, self._ready(now, crossing)
        if self.stray is not None and now + self.stray < thought:
            rest = max(min(crossing, max(now, free) + crossing - now - self.stray), 0)
            self._send(b"99\n", now + self.stray)
            thought = self._ready(now + self.stray, rest)  # the stray line has held it up
            self.stray = None
        self._send(b"%d.%05d\n" % (int(data[6:]), next(self._count)), thought)
        if self.stray is not None:
            self._send(b"99\n", now + self.stray)
            self.stray = None

    def _ready(self, now, crossing):
        think = self.latency * (1 + self.jitter * self._chance.random())
        if self.duplex:
            return max(now + crossing, self._busy_until) + think
        return max(now, self._busy_until) + crossing + think

    def _send(self, line, start):
        self._busy_until = max(start, self._busy_until)
        for at in range(0, len(line), self.piece):
            piece = line[at : at + self.piece]
            self._busy_until += len(piece) * self.pace
            self.put(piece, self._busy_until - self.clock())


class Usb(Uart):
    """No wire slows it. It writes a line in pieces, each after a pause."""

    def __init__(self, pieces):
        super().__init__(0.02, crossing=0, pace=0)
        self._pieces = pieces

    def _send(self, line, start):
        self._busy_until = max(start, self._busy_until)
        for pause, piece in self._pieces(line):
            self._busy_until += pause
            self.put(piece, self._busy_until - self.clock())


def meter(tmp_path, wire):
    board = wire.carry(LineBoard)("sim://", protocol_of(tmp_path, METER))
    board.pressing.add("c3")
    for _ in range(30):
        board.poll(KEYS)
    return board


def silence_of_a_read(board, wire, key="c3"):
    board.read(key)
    return wire.clock() - board.link.port.heard_at


@pytest.mark.parametrize("think", [0, 0.004, 0.05])
def test_the_proof_of_a_pressing_reading_waits_only_for_a_first_byte(tmp_path, think):
    wire = Uart(think)
    silence = silence_of_a_read(meter(tmp_path, wire), wire)
    assert silence == pytest.approx(think + BYTE + 0.002, abs=0.001)


def test_the_replies_before_a_pressing_reading_are_proven_first(tmp_path):
    wire = Uart(0)
    board = meter(tmp_path, wire)
    board.poll(KEYS, hold=True)
    assert not board.holds_back
    assert wire.clock() - board.link.port.heard_at < 0.004


def test_that_is_left_out_where_it_would_save_little(tmp_path):
    wire = Uart(0.05)
    board = meter(tmp_path, wire)
    began = wire.clock()
    board.poll(KEYS, hold=True)
    transactions, proof = 4 * (0.05 + 16 * BYTE), 0.05 + 9 * BYTE + 0.002
    assert wire.clock() - began == pytest.approx(transactions + proof, rel=0.01)


def test_a_reply_in_one_piece_says_nothing_of_the_wire(tmp_path):
    wire = Uart(0, piece=8)
    assert silence_of_a_read(meter(tmp_path, wire), wire) > 16 * BYTE


def test_an_unsteady_board_gets_a_wider_margin(tmp_path):
    wire = Uart(0.05, jitter=0.5)
    assert silence_of_a_read(meter(tmp_path, wire), wire) > 0.075 + 9 * BYTE


def test_any_other_reading_gets_the_whole_proof(tmp_path):
    wire = Uart(0)
    assert silence_of_a_read(meter(tmp_path, wire), wire, "c0") > 1.5 * 16 * BYTE


def test_after_a_line_too_many_the_proofs_are_long(tmp_path):
    wire = Uart(0)
    board = meter(tmp_path, wire)
    wire.put(b"99\n")
    board.read("c1")
    assert silence_of_a_read(board, wire) > 1.5 * 16 * BYTE


@pytest.mark.parametrize("jitter", [0, 0.1, 0.3])
@pytest.mark.parametrize("duplex", [True, False])
@pytest.mark.parametrize("think", [0, 0.005, 0.012, 0.06, 0.2])
def test_a_stray_number_at_any_moment_shifts_no_value(tmp_path, think, duplex, jitter):
    assert shifted_values(tmp_path, Uart(think, duplex, jitter)) == []


@pytest.mark.parametrize("think", [0, 0.012])
@pytest.mark.parametrize(
    "line",
    [
        {"piece": 2},
        {"piece": 5},
        {"piece": 8},
        {"pace": 3 * BYTE},
        {"crossing": 0, "pace": BYTE / 100},
        {"crossing": BYTE / 12, "pace": BYTE / 12},
        {"crossing": 4 * BYTE, "pace": 4 * BYTE},
    ],
    ids=str,
)
def test_nor_does_it_where_the_wire_is_not_as_its_baud_rate_says(tmp_path, think, line):
    assert shifted_values(tmp_path, Uart(think, **line)) == []


@pytest.mark.parametrize("pause", [BYTE, 0.003, 0.007])
@pytest.mark.parametrize("by_digit", [False, True])
def test_a_pause_before_the_line_end_does_not_pass_for_a_wire(tmp_path, pause, by_digit):
    def pieces(line):
        digits = [bytes([byte]) for byte in line[:-1]] if by_digit else [line[:-1]]
        return [*((0.0001, digit) for digit in digits), (pause, b"\n")]

    wire = Usb(pieces)
    assert silence_of_a_read(meter(tmp_path, wire), wire) > wire.latency
    assert shifted_values(tmp_path, Usb(pieces)) == []


@pytest.mark.parametrize(("uri", "crossing"), [("serial:///dev/ttyS0", 8 * BYTE), ("tcp://a:1", 0)])
def test_only_a_port_whose_rate_is_set_can_show_a_wire(uri, crossing):
    arrival = Arrival(Uri.parse(uri))
    arrival.asked(8, 0)
    for count in range(9, 17):
        arrival.heard(1, count * BYTE)
    assert arrival.crossing == pytest.approx(crossing)


def shifted_values(tmp_path, wire):
    chance, shown, board = random.Random(1), [], meter(tmp_path, wire)
    for number, key in enumerate(KEYS):
        board.subscribe(key, lambda n=number, key=key: shown.append((n, board.latest(key))))
    for _ in range(60):
        before = chance.randrange(4)
        board.poll(KEYS[:before], hold=True)
        wire.stray = chance.uniform(0, wire.latency + 8 * wire.crossing + 10 * wire.pace)
        board.poll(KEYS[before:], hold=True)
        assert int(board.read("c1")) == 1
        wire.clock.advance(6)
        board.poll(KEYS)
    assert board.link.counters.surplus >= 60
    return [(n, value) for n, value in shown if int(value) != n]
