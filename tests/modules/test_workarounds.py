"""Each test shows a trap of frappy's. When one fails, look at its workaround again."""

import inspect
import io
import logging
import threading

import frappy.server
import mlzlog
import pytest
from frappy.core import Module, Readable, Writable
from frappy.datatypes import ArrayOf, FloatRange, StringType
from frappy.errors import HardwareError
from frappy.lib import generalConfig
from mlzlog import ColoredConsoleHandler

from frappy_boards.modules.compat import workarounds
from support.stock_modules import Odd


class Server:
    secnode = None

    class dispatcher:
        @staticmethod
        def announce_update(module, parameter):
            pass


class Announcing(Odd):
    def read_value(self):
        self.value = 5
        return workarounds.PUBLISHED


@pytest.fixture
def module():
    generalConfig.testinit()
    return Announcing("m", logging.getLogger("test.m"), {"description": "µ"}, Server)


def test_a_read_may_announce_its_own_result(module):
    assert module.read_value() == module.value == 5


def test_frappy_announces_a_raised_error_unless_it_is_marked():
    class Failing(workarounds.MendedModule, Odd):
        def read_value(self):
            raise self.error

    generalConfig.testinit()
    module = Failing("m", logging.getLogger("test.m"), {"description": "m"}, Server)
    for error, shown in (
        (workarounds.announced(HardwareError("old")), False),
        (HardwareError("new"), True),
    ):
        module.value, module.error = 1, error
        with pytest.raises(HardwareError):
            module.read_value()
        assert bool(module.parameters["value"].readerror) == shown


def test_frappy_takes_the_interface_class_of_the_first_base():
    def interface(*bases):
        first = type("First", bases, {"interface_classes": ["Readable"]})
        return type("Both", (first, Writable), {}).propertyDict["interface_classes"].value

    assert interface(Readable) == ("Readable",)
    assert interface(workarounds.MendedModule, Readable) == ("Writable",)


def test_reads_take_the_access_lock_that_is_dropped(module):
    lock = module.accessLock
    with lock:
        reader = threading.Thread(target=module.read_value)
        reader.start()
        reader.join(0.05)
        assert reader.is_alive()
        workarounds.allow_concurrent_requests(module)
        assert module.read_value() == 5
    reader.join()


def test_frappy_cuts_an_array_to_its_previous_length():
    array = ArrayOf(FloatRange(), 0, 9)
    assert array.validate([1, 2, 3], previous=(0,)) == (1,)
    assert workarounds.validate_change(array, [1, 2, 3], (0,)) == (1, 2, 3)


def test_frappy_takes_only_ascii_unless_told():
    assert not StringType().isUTF8
    workarounds.allow_unicode_descriptions()
    assert Module.propertyDict["description"].datatype("µ") == "µ"


def test_frappy_exports_a_visibility_of_a_later_secop(module):
    exported = module.parameters["table"].for_export()
    assert exported["visibility"] == "w--"
    assert workarounds.as_secop_1_1(exported)["visibility"] == "expert"


def test_frappy_adds_method_names_to_an_errors_text():
    error = HardwareError("no sensor")
    error.raising_methods += ["a.read_value", "b.read_value"]
    assert "read_value" in str(error)
    assert workarounds.error_report(error) == ("HardwareError", "no sensor")


def test_a_log_level_takes_effect_at_once(module):
    workarounds.speed_up_loggers()
    module.log = mlzlog.MLZLogger("m")
    assert module.log.isEnabledFor(logging.DEBUG)
    module.log.setLevel("INFO")
    assert not module.log.isEnabledFor(logging.DEBUG)
    module.log.setLevel(logging.DEBUG)
    assert module.log.isEnabledFor(logging.DEBUG)
    workarounds.skip_unread_debug_records(module.log)
    assert not module.log.isEnabledFor(logging.DEBUG)


def test_frappys_server_looks_up_the_names_that_are_replaced():
    source = inspect.getsource(frappy.server.Server)
    assert "self.INTERFACES[" in source
    assert "= UDPListener(" in source
    assert source.count("MultiEvent(") == 2
    assert "start_events = MultiEvent(default_timeout=30)" in source
    assert "interfaces_started = MultiEvent(default_timeout=12)" in source


def test_frappys_console_raises_in_the_thread_that_logs_until_it_is_replaced():
    log, console = logging.Logger("test"), ColoredConsoleHandler()
    log.addHandler(console)
    console.stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    with pytest.raises(TypeError):
        log.info("µ")
    workarounds.replace_console(log, lambda _: io.StringIO())
    log.error("µ")
    assert console.stream.getvalue().endswith(" ERROR: µ\n")


@pytest.mark.parametrize("value", [2.5, float("inf"), 7])
def test_publishing_by_hand_leaves_a_parameter_as_frappy_would(value):
    class Mended(workarounds.MendedModule, Readable):
        pass

    def state(way):
        generalConfig.testinit()
        module, heard = Mended("m", logging.getLogger("m"), {"description": "m"}, Server), []
        module.updateCallback = lambda _, parameter: heard.append(parameter.export_value())
        module._tell_float = lambda _module, _name, number, _time: heard.append(number)
        for number in (1.0, value):
            getattr(module, way)("value", number, timestamp=number)
        parameter = module.parameters["value"]
        return heard, module.value, parameter.timestamp, parameter.readerror, vars(parameter).keys()

    assert state("publish") == state("announceUpdate")
