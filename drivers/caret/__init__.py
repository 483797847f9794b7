"""The caret controller board: four switched supplies and four sensors."""

from .driver import POWER, CaretBoard
from .simulator import CaretSimulator

__all__ = ["POWER", "CaretBoard", "CaretSimulator"]
