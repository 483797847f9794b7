"""Registers hold text. This is how it stands for a value."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, Self

from ..board import is_one_line
from ..errors import BadReply, OutOfRange
from .protocol import Address, is_failure, is_id, parse_address, show_address

MAX_TEXT = 800
"""Characters in a written text; a request with the longest address still fits its line."""

_INT = re.compile(r"[+-]?[0-9]{1,18}")
_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")


class Kind(StrEnum):
    FLOAT = "float"
    INT = "int"
    BOOL = "bool"
    TEXT = "text"

    @property
    def is_number(self) -> bool:
        return self in (Kind.FLOAT, Kind.INT)

    def from_text(self, text: str) -> Any:
        match self:
            case Kind.TEXT:
                return text
            case Kind.BOOL if text in ("0", "1"):
                return int(text)
            case Kind.INT if _INT.fullmatch(text):
                return int(text)
            case Kind.FLOAT if _FLOAT.fullmatch(text) and math.isfinite(float(text)):
                return float(text)
        raise BadReply(f"{text[:60]!r} is no {self}")

    def to_text(self, value: Any) -> str:
        if self is Kind.TEXT:
            return _encode_text(value)
        if not isinstance(value, int | float) or not abs(value) < 1e300:
            raise OutOfRange(f"{value!r} is no finite number")
        if self is Kind.FLOAT:
            # Without an exponent, which a firmware's parser may take for the number's end.
            return format(Decimal(repr(float(value) + 0.0)), "f").removesuffix(".0")
        if self is Kind.BOOL and value not in (0, 1):
            raise OutOfRange(f"a bool is 0 or 1, not {value!r}")
        if not _INT.fullmatch(text := str(round(value))):
            raise OutOfRange(f"{value:g} has over 18 digits")
        return text

    def as_sent(self, value: Any) -> Any:
        return self.from_text(self.to_text(value))


def _encode_text(value: Any) -> str:
    if not isinstance(value, str) or len(value) > MAX_TEXT or not is_one_line(value):
        raise OutOfRange(f"a text is one line of up to {MAX_TEXT} ASCII characters")
    if is_failure(value.strip()):
        raise OutOfRange(f"{value!r} cannot be stored, as it would read back as an error")
    return value.strip()


@dataclass(frozen=True, slots=True)
class Register:
    address: Address
    number: int
    kind: Kind = Kind.TEXT
    driver: str = ""
    """If given, the register is used only while the node's register 2 says this."""

    @classmethod
    def parse(cls, text: str, kind: Kind = Kind.TEXT, driver: str = "") -> Self:
        *path, number = text.split() or [""]
        if len(path) > 1 or not is_id(number):
            raise OutOfRange(
                f'{text[:60]!r} is no register; write one like "/3/5 100", or 100 on the first node'
            )
        return cls(parse_address("".join(path)), int(number), kind, driver)

    def __str__(self) -> str:
        return f"{show_address(self.address)} {self.number}"
