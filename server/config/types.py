"""Kinds of value that several settings share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ...drivers.link import Uri

Port = Annotated[int, Field(ge=0, le=65535)]
"""0 lets the system choose; the start-up message tells."""


def _serial(text: str) -> str:
    if Uri.parse(text).scheme != "serial":
        raise ValueError(f"{text!r} should look like serial:///dev/ttyS0?baudrate=9600")
    return text.strip()


SerialUri = Annotated[str, AfterValidator(_serial)]


def _port_or_serial(value: Any) -> int | str:
    text = str(value)
    if "://" in text:
        return _serial(text)
    if not (text.isascii() and text.isdigit() and int(text[:9]) < 65536):
        raise ValueError(f"expected a port up to 65535 or a serial:// URI, found {text[:60]!r}")
    return int(text)


PortOrSerial = Annotated[int | str, BeforeValidator(_port_or_serial)]
