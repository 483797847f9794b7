"""What every simulator shares: a paced line, its faults, and ways to reach it."""

from .faults import Fault
from .rig import Rig
from .simulator import Clock, Simulator

__all__ = ["Clock", "Fault", "Rig", "Simulator"]
