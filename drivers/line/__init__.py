"""Boards whose line protocol is described in a YAML file."""

from .driver import LineBoard
from .loader import load_protocol
from .simulator import LineSimulator

__all__ = ["LineBoard", "LineSimulator", "load_protocol"]
