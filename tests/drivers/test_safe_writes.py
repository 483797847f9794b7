"""How soon what is safe gets onto an ordinary instrument's line, on a clock that the test owns."""

import threading
from contextlib import suppress

import pytest

from frappy_boards.drivers.board import Board
from frappy_boards.drivers.errors import OutcomeUnknown
from frappy_boards.drivers.link import Exchange, Framing
from frappy_boards.drivers.link.talk import GLANCE
from support.wire import Wire


def asking(key):
    return Exchange(f"{key}?\n".encode(), lambda frame: None if frame == b"OK" else float(frame))


class BareNumbers(Board):
    def fetch(self, key):
        return {key: self.link.converse([asking(key)], proven=False)[0]}

    def store(self, key, value):
        request = f"{key} {value}\n".encode()
        self.link.transact(Exchange(request, lambda frame: frame == b"OK" or None, writes=True))

    def probes(self):
        return [[asking("F")]]

    send_raw = None


@pytest.fixture
def wire():
    def answer(request):
        wire.times[request.strip()] = wire.clock()
        if b" " not in request:
            return wire.values[request[:1]] + b"\n"
        wire.values[request[:1]] = request[2:].strip()
        return b"OK\n"

    wire = Wire(answer, latency=0.1)
    wire.values, wire.times = {b"F": b"1.5", b"A": b"7", b"B": b"8"}, {}
    return wire


@pytest.fixture
def board(wire):
    with wire.carry(BareNumbers)("serial:///dev/unused", Framing(), 1.0, None) as board:
        board.poll(["F", "A", "B"])
        wire.heard.clear()
        yield board


def make_safe(board, claim):
    with board.writing_together(claim()):
        for key in "AB":
            with suppress(OutcomeUnknown):
                board.write(key, 0, safe=True)


def test_writes_made_together_come_before_any_read_back(wire, board):
    make_safe(board, board.link.port.turns.book())
    assert b"".join(wire.heard).split(b"\n")[:4] == [b"A 0", b"B 0", b"A?", b"B?"]
    assert (board.latest("A"), board.latest("B")) == (0, 0)


def test_a_pressing_reading_is_proven_before_the_next_poll(wire, board):
    board.pressing.add("F")
    wire.values[b"F"], seen = b"0", []
    board.subscribe("F", lambda: seen.append((board.latest("F"), len(wire.heard))))
    board.poll(["F", "A", "B"], hold=True)
    assert seen == [(0, 1)]


def trip_when(wire, board, condition):
    """Book the line at the first wait in which this holds. Gives the time, and the thread."""
    read, tripped = wire.read, []

    def trip_during_the_wait(timeout):
        if not tripped and condition():
            claim = board.link.port.turns.book()
            tripped.extend([wire.clock(), threading.Thread(target=make_safe, args=(board, claim))])
            tripped[1].start()
        return read(timeout)

    wire.read = trip_during_the_wait
    return tripped


def is_proving(wire, board, request):
    return lambda: wire.heard[-1:] == [request] and board.link.port.arrival.onset > 0


def test_a_proof_gives_way_and_its_reading_still_arrives(wire, board):
    wire.values[b"F"] = b"0"
    tripped = trip_when(wire, board, lambda: board.holds_back)
    assert board.read("F") == 0 == board.latest("F")
    tripped[1].join()
    assert wire.times[b"A 0"] - tripped[0] == pytest.approx(GLANCE)


@pytest.mark.parametrize("after", [b"F 2\n", b"F?\n"], ids=["acknowledgement", "read-back"])
def test_the_proofs_of_a_write_give_way_and_the_write_still_succeeds(wire, board, after):
    tripped = trip_when(wire, board, is_proving(wire, board, after))
    board.write("F", 2)
    assert board.latest("F") == 2 == board.targets["F"]
    tripped[1].join()
    assert wire.times[b"A 0"] - tripped[0] == pytest.approx(GLANCE)


def test_a_safe_value_is_the_last_word_after_a_write_that_gave_way(wire, board):
    shown = []
    board.subscribe("A", lambda: shown.append(board.latest("A")))
    tripped = trip_when(wire, board, is_proving(wire, board, b"A?\n"))
    board.write("A", 5)
    tripped[1].join()
    assert (board.targets["A"], shown[-1], wire.values[b"A"]) == (0, 0, b"0")


def test_a_stray_acknowledgement_is_still_found_after_giving_way(wire, board):
    wire.put(b"OK\n", after=0.05)
    tripped = trip_when(wire, board, is_proving(wire, board, b"F 2\n"))
    with pytest.raises(OutcomeUnknown, match="is in doubt"):
        board.write("F", 2)
    tripped[1].join()
    assert wire.values[b"A"] == b"0"
