"""Which supply feeds which sensor."""

from .protocol import Channel

LIGHT, MOTION = Channel("DI00"), Channel("DI01")
LIGHT_POWER, DISTANCE = Channel("AI00"), Channel("AI01")
SENSORS = (LIGHT, MOTION, LIGHT_POWER, DISTANCE)
"""In the order of their supplies."""


def supply_of(channel: Channel) -> Channel | None:
    """The digital output that must be on for this channel to read anything."""
    if channel in SENSORS:
        return Channel.of("DO", SENSORS.index(channel))
    if channel.kind == "AO" and channel.number < len(SENSORS):
        return Channel.of("DO", channel.number)
    return None


def fed_by(supply: Channel) -> list[Channel]:
    if supply.kind != "DO" or supply.number >= len(SENSORS):
        return []
    return [Channel.of("AO", supply.number), SENSORS[supply.number]]
