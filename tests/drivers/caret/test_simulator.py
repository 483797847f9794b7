import pytest

from frappy_boards.drivers.caret import CaretSimulator, wiring
from support import FakeClock


def replay(simulator, *pairs):
    for request, reply in pairs:
        assert simulator.respond(request) == reply + b"\n"


def test_a_supply_gives_20_watts_only_while_it_is_on_and_the_board_is_up():
    replay(
        CaretSimulator(),
        (b"^E 00", b"^E 00 OK_ OFF"),
        (b"^O 01 DO02 1", b"^O 01 OK_"),
        (b"^I 02 AO02", b"^I 02 OK_ AO02 00000000"),
        (b"^P 03 1", b"^P 03 OK_"),
        (b"^E 04\r", b"^E 04 OK_ PWR"),
        (b"^I 05 AO02", b"^I 05 OK_ AO02 41A00000"),
        (b"^O 06 AO02 41200000", b"^O 06 OK_"),
        (b"^I 07 AO02", b"^I 07 OK_ AO02 41200000"),
        (b"^O 08 AO02 FFFF", b"^O 08 OK_"),
        (b"^I 09 AO02", b"^I 09 OK_ AO02 41A00000"),
        (b"^O 0A DO02 0", b"^O 0A OK_"),
        (b"^I 0B AO02", b"^I 0B OK_ AO02 00000000"),
        (b"^I x! AI00", b"^I x! OK_ AI00 00000000"),
    )


def test_a_wrong_form_is_err_and_a_wrong_number_is_rng():
    replay(
        CaretSimulator(powered=True),
        (b"^D 03 DO01 1", b"^D 03 ERR"),
        (b"^I 01 AI00 ", b"^I 01 ERR"),
        (b"^I 01 ai00", b"^I 01 ERR"),
        (b"^O 01 AI00 41A00000", b"^O 01 ERR"),
        (b"^P 01 2", b"^P 01 ERR"),
        (b"^I 01 AI05", b"^I 01 RNG"),
        (b"^O 2A AO04 8C21", b"^O 2A RNG"),
        (b"^O 01 AO00 41A80000", b"^O 01 RNG"),
        (b"^O 01 AO00 7FC00000", b"^O 01 RNG"),
    )


def test_the_counts_of_channels_are_settings():
    replay(CaretSimulator(analogue_outputs=5), (b"^O 2A AO04 8C21", b"^O 2A OK_"))


@pytest.mark.parametrize("line", [b"", b"hello", b"E 00", b"^E", b"^E 0"])
def test_a_line_without_caret_letter_and_sequence_gets_no_answer(line):
    assert CaretSimulator().respond(line) == b""


def record(seed):
    clock = FakeClock()
    simulator = CaretSimulator(powered=True, seed=seed, clock=clock)
    rows = []
    for _ in range(60):
        clock.advance(1)
        rows.append([simulator.value(sensor) for sensor in wiring.SENSORS])
    return rows


def test_the_world_moves_and_its_digital_and_analogue_readings_agree():
    rows = record(0)
    assert {row[0] for row in rows} == {row[1] for row in rows} == {0, 1}
    for light, motion, watts, millimetres in rows:
        assert (light, motion) == (watts > 2, millimetres < 1500)


def test_a_seed_decides_the_world():
    assert record(1) == record(1) != record(2)
