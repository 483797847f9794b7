"""A node's standard registers, and what two readings of them tell."""

from dataclasses import dataclass

_COUNTER_RANGE = 1 << 31
"""Register 14 wraps at this or at twice this, to zero or to a negative number."""
_CLOCK_ERROR = 0.05
_DELAY = 10_000
"""Milliseconds that a reply may have spent on its way."""


@dataclass(frozen=True, slots=True)
class Identity:
    """None stands for a register that the node lacks."""

    id: int
    driver: str
    software: str | None
    version: str | None
    build: str | None
    name: str | None


@dataclass(frozen=True, slots=True)
class NodeState:
    identity: Identity
    uptime: int | None
    """Milliseconds."""
    changes: int | None
    reboots: int
    """Seen by this driver."""


def has_rebooted(before: int, now: int, seconds_between: float) -> bool:
    """Judge by two readings of register 14, which also wraps every 25 or 50 days."""
    elapsed = seconds_between * 1000
    slack = _DELAY + _CLOCK_ERROR * elapsed
    if now == before or abs((now - before) % _COUNTER_RANGE - elapsed) <= slack:
        return False
    # After a long outage, a new count may have passed the old one.
    return now < before or 0 <= now < elapsed - slack
