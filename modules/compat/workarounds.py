"""Everything that depends on frappy's internals or mends one of its traps.

tests/modules/test_workarounds.py fails when frappy changes under one of these.
"""

import logging
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from frappy.config import load_config
from frappy.datatypes import ArrayOf, DataType, FloatRange, TupleOf
from frappy.errors import secop_error
from frappy.lib.multievent import MultiEvent
from frappy.modulebase import Done
from frappy.modules import Communicator, Drivable, Module, Readable, Writable
from frappy.params import Command, Parameter
from mlzlog import ColoredConsoleHandler, MLZLogger

PUBLISHED = Done
"""Returned by a read or write method that has announced its result itself.

frappy would announce a returned value after the line is released, when a newer one
may be out already.
"""


class MendedModule(Module):
    def __class_getitem__(cls, _: object) -> type:
        """frappy keeps `Generic` from seeing a subclass, and only pyright needs the types."""
        return cls

    def __init_subclass__(cls) -> None:
        # frappy takes the interface class of the first base, even if a later one can do more.
        for kind in (Communicator, Readable, Writable, Drivable):
            if issubclass(cls, kind):
                cls.interface_classes = (kind.__name__,)
        super().__init_subclass__()

    def __init__(self, name: str, logger: Any, settings: dict[str, Any], server: Any) -> None:
        super().__init__(name, logger, settings, server)
        self._tell_float = getattr(server.dispatcher, "announce_float", None)
        # frappy announces the file that defines the class, and users copy that into configs.
        file, _, cls = self.implementation.rpartition(".")
        package = file.rpartition(".")[0]
        if package.startswith("frappy_boards.") and hasattr(sys.modules[package], cls):
            self.implementation = f"{package}.{cls}"

    def announceUpdate(
        self,
        pname: str,
        value: Any = None,
        err: Any = None,
        timestamp: float | None = None,
        validate: bool = True,
    ) -> None:
        # frappy would announce what a read raised once more, when a newer result may be out.
        if not getattr(err, "announced", False):
            super().announceUpdate(pname, value, err, timestamp, validate)

    def publish(self, name: str, value: Any, timestamp: float | None = None) -> None:
        """Set a parameter. Subscribers hear only of a change.

        For a float this does by hand what `announceUpdate` does, whose descriptors would take a
        fifth of the time of a poll.
        """
        parameter = self.parameters[name]
        held = parameter.propertyValues
        with self.updateLock:
            if parameter.readerror is not None:
                self.announceUpdate(name, value, timestamp=timestamp)
            elif held["value"] == value:
                parameter.timestamp = timestamp or time.time()
            elif (
                _is_plain_float(value, held) and self._tell_float and not self.paramCallbacks[name]
            ):
                held["value"], parameter.timestamp = value, timestamp or time.time()
                self._tell_float(self.name, held["export"], value, parameter.timestamp)
            else:
                self.announceUpdate(name, value, timestamp=timestamp)


def _is_plain_float(value: Any, held: dict[str, Any]) -> bool:
    """Whether JSON carries it as it is, and clients may hear of it."""
    is_float = type(value) is float and type(held["datatype"]) is FloatRange
    return is_float and -1e308 < value < 1e308 and held["export"] and "constant" not in held


def announced(error: Any) -> Exception:
    """Mark an error that a read method has announced itself."""
    error.announced = True
    return error


def allow_concurrent_requests(module: Module) -> None:
    """Drop frappy's lock per module, which would queue a write behind waiting reads."""
    module.accessLock = nullcontext()


def allow_unicode_descriptions() -> None:
    """frappy takes only ASCII, though SECoP's JSON carries any text."""
    for owner in (Module, Parameter, Command):
        owner.propertyDict["description"].datatype.setProperty("isUTF8", True)


def skip_unread_debug_records(log: logging.Logger) -> None:
    """frappy's loggers build a record for each read even if no handler wants it."""
    levels = [handler.level for handler in log.handlers if handler.level]
    log.setLevel(min(levels, default=logging.INFO))


def speed_up_loggers() -> None:
    """`setLevel` visits every logger, and frappy calls it for each of a node's thousands."""

    def set_level(log: Any, level: Any) -> None:
        # Each of mlzlog's loggers has a level of its own, so no other cache goes stale.
        log.level = level if isinstance(level, int) else logging.getLevelNamesMapping()[level]
        log._cache.clear()

    MLZLogger.setLevel = set_level


def replace_console(log: logging.Logger, wrap: Callable[[Any], Any]) -> None:
    """frappy's console blocks or raises in the thread that logs, and colours even a file."""
    for handler in log.handlers:
        if isinstance(handler, ColoredConsoleHandler):
            console: Any = handler
            if console.stream is None:  # the node was started without one
                console.enable(False)
            elif hasattr(console.stream, "buffer"):
                if not console.stream.isatty():
                    console.formatter.colorize = lambda _, text: text
                console.stream = wrap(console.stream)


def validate_change(datatype: DataType, value: Any, previous: Any) -> Any:
    """frappy would cut an array to the length of the previous one."""
    return datatype.validate(value, previous=None if _holds_array(datatype) else previous)


def _holds_array(datatype: DataType) -> bool:
    if isinstance(datatype, TupleOf):
        return any(map(_holds_array, datatype.members))
    return isinstance(datatype, ArrayOf)


def error_report(error: BaseException) -> tuple[str, str]:
    """The SECoP error class and text, without frappy's list of the methods passed through."""
    known = secop_error(error)
    return known.name, " ".join(map(str, known.args))


def hide_pinata_counts(log: logging.Logger) -> None:
    """frappy's line about each step of adding modules would mean nothing to a user."""
    log.addFilter(lambda record: not str(record.msg).startswith("Pinata "))


def is_only_tested(server: Any) -> bool:
    """Whether the node was started with -t."""
    return server._testonly


def earlier_configs() -> dict[str, Any] | None:
    """For a config that is being read: "node" and the modules of those before it under -c."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code is load_config.__code__:
            return frame.f_locals["config"]
    return None


def replace_interfaces(server: Any, interface_class: str, discovery: Callable[..., Any]) -> None:
    """The stock interface binds every address, and the stock discovery broadcasts at start."""
    import frappy.server

    server.INTERFACES = {"tcp": interface_class}
    frappy.server.UDPListener = discovery


def after_modules_end(server: Any, action: Callable[[], None]) -> None:
    """frappy tells neither dispatcher nor interface when the modules have shut down."""
    shut_down = server.secnode.shutdown_modules

    def shut_down_and_act() -> None:
        try:
            shut_down()
        finally:
            action()

    server.secnode.shutdown_modules = shut_down_and_act


def limit_start_wait(seconds: float) -> None:
    """frappy keeps every door shut for 30 s if one module's first read hangs."""
    import frappy.server

    def events(default_timeout: float) -> MultiEvent:
        for_modules = default_timeout == 30  # its other use is for the interfaces
        return MultiEvent(seconds if for_modules else default_timeout)

    frappy.server.MultiEvent = events


_PREDEFINED_PROPERTIES = {
    *("accessibles", "description", "interface_classes", "visibility", "group", "meaning"),
    *("implementor", "implementation", "features", "datainfo", "readonly", "constant"),
}
_VISIBILITIES = {"www": "user", "wwr": "user", "wrr": "user", "rrr": "user"}
_VISIBILITIES |= {"ww-": "advanced", "wr-": "advanced", "rr-": "advanced"}


def as_secop_1_1(description: dict[str, Any]) -> dict[str, Any]:
    """A module's or accessible's description, less what frappy takes from later versions."""
    result: dict[str, Any] = {"interface_classes": []} if "accessibles" in description else {}
    for key, value in description.items():
        if key == "visibility":
            value = _VISIBILITIES.get(value, "expert")
        elif key == "accessibles":
            value = {name: as_secop_1_1(body) for name, body in value.items()}
        result[key if key in _PREDEFINED_PROPERTIES or key.startswith("_") else f"_{key}"] = value
    return result
