"""The faults that a simulator can inject."""

from enum import IntEnum


class Fault(IntEnum):
    """Clients see these numbers, so they never change."""

    none = 0
    late = 1
    lost = 2
    doubled = 3
    cut = 4
    split = 5
    echo = 6
    noise = 7
    flood = 8
    silent = 9
    reboot = 10
    power_loss = 11
    unplugged = 12
    held = 13
    denied = 14
    hangup = 15


MEANINGS = {
    Fault.late: "replies come late",
    Fault.lost: "requests act, but their replies are lost",
    Fault.doubled: "replies come twice",
    Fault.cut: "replies are cut short",
    Fault.split: "replies come in pieces",
    Fault.echo: "the adapter echoes each request",
    Fault.noise: "bytes that are no ASCII come before each reply",
    Fault.flood: "bytes come without end",
    Fault.silent: "the port stays open, and nothing passes",
    Fault.reboot: "the board resets, now and at each opening: deaf for 2 s, then a banner",
    Fault.power_loss: "the board is dead, and returns with its outputs off",
    Fault.unplugged: "the port is gone",
    Fault.held: "another program holds the port",
    Fault.denied: "the user may not open the port",
    Fault.hangup: "the peer hangs up, and again at each new connection",
}

PORT_FAULTS = frozenset({Fault.unplugged, Fault.held, Fault.denied, Fault.hangup})
"""These break every open connection."""
DEAF_FAULTS = frozenset({Fault.flood, Fault.silent, Fault.power_loss})
"""No request reaches the board."""
