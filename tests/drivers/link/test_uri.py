import pytest

from frappy_boards.drivers.link import Uri


def test_the_usual_forms_are_understood():
    usb = Uri.parse("serial:///dev/ttyUSB0?baudrate=115200&parity=E")
    assert (usb.target, usb.options) == ("/dev/ttyUSB0", {"baudrate": "115200", "parity": "e"})
    assert Uri.parse("serial://COM3").target == "COM3"
    assert Uri.parse("tcp://[::1]:4001").address == ("::1", 4001)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("/dev/ttyUSB0", "as in serial:///dev/ttyUSB0"),
        ("tcp://localhost", "tcp://host:4001"),
        ("tcp://localhost:99999", "tcp://host:4001"),
        ("serial://", "should look like"),
        ("serial://COM3?baud=9600", "takes baudrate"),
        ("serial://COM3?baudrate=fast", "a whole number"),
    ],
)
def test_a_wrong_uri_gets_a_hint(text, hint):
    with pytest.raises(ValueError, match=hint):
        Uri.parse(text)
