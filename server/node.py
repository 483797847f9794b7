"""A running node: what frappy's server builds as its dispatcher, and as its interface."""

import gc
import logging
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from typing import Any, Self

from ..modules.compat import workarounds
from .access import Client, endpoint, identify
from .config import Config
from .dispatcher import Dispatcher
from .log import protect
from .service import Service, StartError
from .signals import stop_on_signal

SERVICES = {
    "history": ".history.service",
    "secop": ".secop.service",
    "simple": ".simple.service",
    "gateway": ".gateway.service",
    "web": ".web.service",
}
"""For each key of `node` that is switched on, the module whose `create(node)` serves it."""
STOCK_START_WAIT = 5.0
"""Seconds for which the doors wait for the first readings of a module under `modules`."""


class Node(Dispatcher):
    """It claims its ports at once, so that a second copy ends before it touches a board."""

    def __init__(
        self, name: str, log: logging.Logger, options: dict[str, Any], server: Any
    ) -> None:
        super().__init__(server.secnode, log)
        self.config: Config = options.pop("config")
        self.log: logging.Logger = server.log
        protect(self.log)
        workarounds.speed_up_loggers()
        workarounds.skip_unread_debug_records(server.secnode.log)
        self.services: dict[str, Service] = {}
        self.restart, self.shutdown = server.restart, server.shutdown
        self.secop_port = _port_from(server.node_cfg["interface"])
        workarounds.replace_interfaces(server, f"{__name__}.Doors", _NoDiscovery)
        workarounds.limit_start_wait(STOCK_START_WAIT)
        server.node_cfg["interface"] = f"tcp://{self.secop_port}"
        for note in self.config.notes:
            self.log.warning("%s", note)
        if not workarounds.is_only_tested(server):
            gc.disable()  # building the modules makes no garbage, but many objects to visit
            _share_one_heap()
            stop_on_signal(server)
            self._create_services()
            # It records the modules' last readings, and they need not wait for the disk.
            if history := self.services.get("history"):
                workarounds.after_modules_end(server, history.stop)

    @cached_property
    def description(self) -> dict[str, Any]:
        return super().description | {"timeout": self.config.timeout}

    def identify(self, host: str, port: int | None = None) -> Client:
        return identify(self.config.node.access, host, port)

    def address(self, port: int) -> str:
        """How a client on this computer reaches a door."""
        listen = self.config.node.listen
        return endpoint("localhost" if listen.is_unspecified else str(listen), port)

    def _create_services(self) -> None:
        for key, module in SERVICES.items():
            if (setting := getattr(self.config.node, key)) is None or setting is False:
                continue
            try:
                self.services[key] = import_module(module, __package__).create(self)
            except StartError as error:
                raise SystemExit(f"cannot open node.{key}: {error}") from None


class Doors:
    """All services of a node, in the shape of one frappy interface."""

    def __init__(
        self, name: str, log: logging.Logger, options: dict[str, Any], server: Any
    ) -> None:
        options.clear()
        self._node: Node = server.dispatcher
        self._stopping = threading.Event()
        for module in server.secnode.modules.values():
            workarounds.skip_unread_debug_records(module.log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key, service in reversed(self._node.services.items()):
            if key != "history":
                service.stop()

    def serve_forever(self) -> None:
        node = self._node
        # Not in `__enter__`, for which frappy allows 12 s: too little for a large, busy node.
        for service in node.services.values():
            service.start()
        gc.freeze()  # or each full collection would halt the node to visit every module
        gc.enable()
        node.log.info("%s serves %d modules", node.config.node.id, len(node.modules))
        for service in node.services.values():
            for line in service.greeting():
                node.log.info("  %s", line)
        self._stopping.wait()

    def shutdown(self) -> None:
        self._stopping.set()


class _NoDiscovery:
    """Takes the place of frappy's. The SECoP door has its own, which heeds `listen`."""

    def __init__(self, *_: object) -> None:
        self.run: Callable[[], None] = lambda: None
        self.shutdown = self.run


def _port_from(interface: str) -> int:
    """The config's SECoP port, or what `-p` put in its place."""
    port = interface.removeprefix("tcp://")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise SystemExit(f"the SECoP port must be a number up to 65535, not {interface!r}")
    return int(port)


def _share_one_heap() -> None:
    """glibc gives threads heaps of their own, each of which grows as clients come and go."""
    if sys.platform == "linux":
        import ctypes

        m_arena_max = -8
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(m_arena_max, 1)
