"""A node's YAML file, checked and turned into a list of modules."""

from .loader import Config, load
from .shipped import SHIPPED, find

__all__ = ["SHIPPED", "Config", "find", "load"]
