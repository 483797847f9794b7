import pytest

from frappy_boards.server.cli import main
from frappy_boards.server.config import SHIPPED
from support import SimProcess
from support.line import Script, save

FILE = """
    identify: {ask: ID, reply: "BOX {}"}
    errors: {ERR: not understood}
    channels:
      a:
        read: {ask: A, reply: "A={value:d}"}
        write: {ask: "A {value:d}"}
        scale: 0.1
        unit: V
      b: {read: {ask: B, reply: "B={value:d}"}}
    commands:
      reset: {ask: RST}
    """


@pytest.fixture
def probe(tmp_path, serve_sim, capsys):
    def run(replies, timeout):
        script = Script(replies)
        uri = serve_sim(script).uri
        code = main(["probe", str(save(tmp_path, FILE)), "--uri", uri, "--timeout", str(timeout)])
        assert script.heard == [b"ID", b"A", b"B"]
        return code, capsys.readouterr().out

    return run


def test_it_shows_request_reply_and_value_and_sends_each_read_once(probe):
    code, out = probe({b"ID": b"BOX 1\n", b"A": b"A=33\r\n", b"B": b"ERR\n"}, 20)
    assert "> A\\n\n< A=33\\r\\n\n  a = 3.3 V\n" in out
    assert "< ERR\\n\n  FAILED: not understood" in out
    assert (code, out.splitlines()[-1]) == (1, "2 of 3 good; nothing was written")


def test_it_goes_on_after_a_mistake_and_says_what_to_check(probe):
    _, out = probe({b"ID": b"CRATE\n", b"A": b"A=1\n", b"B": b"B=2\r"}, 0.5)
    assert "'CRATE' to 'ID' does not fit 'BOX {}'" in out
    assert "< B=2\\r\n  FAILED: nothing ends with '\\n'; check reply_end" in out


def test_it_reads_the_standalone_simulator_of_the_same_file(capsys):
    file = SHIPPED / "protocols/arduino.yaml"
    with SimProcess("line", file, "--tcp", 0, "--set", "temperature=-3.5") as sim:
        assert main(["probe", "arduino_sim", "--uri", sim.uri]) == 0
    assert "temperature = -3.5 degC" in capsys.readouterr().out


def test_it_says_what_it_lacks(tmp_path, capsys):
    with pytest.raises(SystemExit, match="--uri"):
        main(["probe", str(save(tmp_path, FILE))])
    with pytest.raises(SystemExit):
        main(["probe", "line_sim", "--wait", "nan"])
    assert main(["probe", "board_sim"]) == 2
    assert main(["probe", "line_sim", "--uri", f"serial://{tmp_path}/gone", "--wait", "0"]) == 1
    assert "is the board plugged in?" in capsys.readouterr().out


def test_check_takes_a_file_that_leaves_the_address_to_the_node(tmp_path, capsys):
    text = 'channels: {v: {read: {ask: "#{address:02X}", reply: ">{value:g}"}}}'
    assert main(["check", str(save(tmp_path, text))]) == 0
    assert "Shown with the address 1" in capsys.readouterr().out


def test_check_takes_a_protocol_file_by_itself(tmp_path, capsys):
    assert main(["check", str(save(tmp_path, FILE))]) == 0
    assert main(["check", str(save(tmp_path, FILE.replace("unit", "units")))]) == 2
    assert "protocol.yaml:8: unknown key 'units'" in capsys.readouterr().err
