"""Networks of register boards: trees of nodes that keep their state in numbered registers."""

from .network import DdsBoard, GenericBoard, Network
from .scan import ScanLimits
from .simulator import RegisterSimulator, SimTree

__all__ = ["DdsBoard", "GenericBoard", "Network", "RegisterSimulator", "ScanLimits", "SimTree"]
