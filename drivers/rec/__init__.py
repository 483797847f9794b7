"""Experiments that speak the protocol of the ReC generic driver."""

from .driver import RecBoard
from .reader import read_definition
from .simulator import RecSimulator

__all__ = ["RecBoard", "RecSimulator", "read_definition"]
