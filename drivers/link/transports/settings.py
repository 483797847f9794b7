"""How a serial line is set, whether it is this computer's or a converter's."""

from dataclasses import dataclass
from typing import Self

from ..uri import Uri


@dataclass(frozen=True)
class Settings:
    baudrate: int
    bytesize: int
    parity: str
    """N, E, O, M or S."""
    stopbits: float
    rtscts: bool
    xonxoff: bool
    dtr: bool
    rts: bool

    @classmethod
    def of(cls, uri: Uri) -> Self:
        options = uri.options
        return cls(
            baudrate=uri.baudrate,
            bytesize=int(options.get("bytesize", 8)),
            parity=options.get("parity", "n")[0].upper(),
            stopbits=float(options.get("stopbits", 1)),
            rtscts=uri.flag("rtscts"),
            xonxoff=uri.flag("xonxoff"),
            dtr=uri.flag("dtr", default=True),
            rts=uri.flag("rts", default=True),
        )
