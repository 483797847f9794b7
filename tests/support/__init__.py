"""What the tests share: real node processes, a bare SECoP client, and waiting."""

from .processes import NodeProcess, Process, SimProcess, conformance, free_port, run, script
from .secop import BUSY, DISABLED, ERROR, IDLE, WARN, Secop, SecopError
from .waiting import FakeClock, wait_until

__all__ = [
    "BUSY",
    "DISABLED",
    "ERROR",
    "IDLE",
    "WARN",
    "FakeClock",
    "NodeProcess",
    "Process",
    "Secop",
    "SecopError",
    "SimProcess",
    "conformance",
    "free_port",
    "run",
    "script",
    "wait_until",
]
