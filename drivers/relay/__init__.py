"""The RS485 relay adapter: timed relays, each with an enabling input."""

from .driver import RelayBoard
from .procedure import Reason
from .simulator import RelaySimulator

__all__ = ["Reason", "RelayBoard", "RelaySimulator"]
