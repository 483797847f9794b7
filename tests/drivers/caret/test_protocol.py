import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from frappy_boards.drivers.caret import protocol
from frappy_boards.drivers.caret.protocol import Channel, Code, Echo, Input, Output, PowerUp, Reply
from frappy_boards.drivers.errors import OutOfRange

AI05, DI01, DO01, AO04 = map(Channel, ("AI05", "DI01", "DO01", "AO04"))


@pytest.mark.parametrize(
    ("message", "sequence", "wire"),
    [
        (Echo(), b"00", b"^E 00\n"),
        (Input(AI05), b"01", b"^I 01 AI05\n"),
        (Output(DO01, 1), b"03", b"^O 03 DO01 1\n"),
        (Output(AO04, 20.0), b"2A", b"^O 2A AO04 41A00000\n"),
        (Output(Channel.of("AO", 255), -1.5), b"FF", b"^O FF AOFF BFC00000\n"),
        (PowerUp(True), b"04", b"^P 04 1\n"),
    ],
)
def test_requests_are_these_bytes(message, sequence, wire):
    assert protocol.encode_request(message, sequence) == wire
    assert protocol.decode_request(wire[:-1]).request == message


@pytest.mark.parametrize(
    ("message", "frame", "reply"),
    [
        (Echo(), b"^E 2A OK_ PWR", Reply(Code.OK, True)),
        (Echo(), b"^E 2A OK_ OFF\r", Reply(Code.OK, False)),
        (Input(AI05), b"^I 2A OK_ AI05 41A00000", Reply(Code.OK, 20.0)),
        (Input(AI05), b"^I 2a OK_ AI05 41a00000 \r", Reply(Code.OK, 20.0)),
        (Input(AI05), b"boot^I 2A OK^I 2A OK_ AI05 3DCCCCCD", Reply(Code.OK, 0.1)),
        (Input(DI01), b"^I 2A OK_ DI01 1", Reply(Code.OK, 1)),
        (Input(AI05), b"^I 2A RNG", Reply(Code.RNG)),
        (Output(AO04, 1), b"^O 2A OK_ ", Reply(Code.OK)),
        (Output(DO01, 1), b"^I 2A OK_", Reply(Code.OK)),
        (PowerUp(True), b"^P 2A ERR", Reply(Code.ERR)),
    ],
)
def test_replies_mean_this(message, frame, reply):
    assert protocol.decode_reply(frame, message, b"2A") == reply


def test_the_documents_analogue_example_is_a_subnormal():
    reply = protocol.decode_reply(b"^I 01 OK_ AI05 000F999B", Input(AI05), b"01")
    assert reply.value == pytest.approx(0x0F999B * 2.0**-149, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "frame",
    [
        b"^I 2B OK_ AI05 41A00000",
        b"^O 2A OK_ AI05 41A00000",
        b"^I 2A OK_ AI04 41A00000",
        b"^I 2A OK_ AO05 41A00000",
        b"^I 2A RNG AI04",
        b"^I 2A OK_ AI05 41A0000",
        b"^I 2A OK_ AI05 1",
        b"^I 2A OK_ AI05 41A000000",
        b"^I 2A OK_ AI05 41\xff00000",
        b"^I 2A OK_",
        b"^I 2A AI05",
    ],
)
def test_a_reply_counts_only_if_letter_sequence_channel_and_form_match(frame):
    assert protocol.decode_reply(frame, Input(AI05), b"2A") is None


def test_a_reading_does_not_acknowledge_a_write():
    assert protocol.decode_reply(b"^I 2A OK_ DO01 1", Output(DO01, 1), b"2A") is None


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 1e39])
def test_what_binary32_cannot_hold_is_not_sent(value):
    with pytest.raises(OutOfRange):
        protocol.encode_float(value)


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_every_number_keeps_its_bits(value):
    digits = struct.pack(">f", value).hex().upper().encode()
    assert protocol.encode_float(protocol.decode_float(digits)) == digits


@given(st.binary(max_size=12), st.sampled_from([b"", b"^I 2A OK_ ", b"^I 2A OK_ AI05 ", b"^O 2A "]))
def test_any_bytes_decode_to_a_message_or_to_nothing(tail, head):
    assert isinstance(protocol.decode_reply(head + tail, Input(AI05), b"2A"), Reply | None)
    assert isinstance(protocol.decode_request(head + tail), protocol.Received | None)
