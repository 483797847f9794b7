"""The way to a board: transports, framing, turn-taking and the wire trace."""

from .exchange import Exchange, Misfit
from .framing import Framing
from .link import Dialect, Link
from .port import Port
from .trace import escape
from .turns import Priority
from .uri import Uri

__all__ = ["Dialect", "Exchange", "Framing", "Link", "Misfit", "Port", "Priority", "Uri", "escape"]
