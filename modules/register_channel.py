"""One register of a node as a module."""

import math
from typing import Annotated, Any, Self

from frappy.config import Param
from frappy.core import Parameter, Property
from frappy.datatypes import IntRange, StringType
from frappy.errors import RangeError
from pydantic import Field, field_validator, model_validator

from ..drivers.board import MAX_INT
from ..drivers.errors import LinkError
from ..drivers.register.values import MAX_TEXT, Kind, Register
from .base import call, off_on
from .channel import Input, Output
from .config import ChannelConfig, ModulePlan


class NetworkModule(Input):
    """It may be made after the link came up, as the scan at the start finds it."""

    def initModule(self) -> None:
        super().initModule()
        self.show_error(LinkError(self.driver.link.trouble or "not read yet"))


class FloatInput(NetworkModule):
    kind = Kind.FLOAT
    sw_driver = Property("what register 2 must say, if anything", StringType(isUTF8=True), "")

    def find_key(self) -> Register:
        return Register.parse(self.address, self.kind, self.sw_driver)


class FloatOutput(FloatInput, Output):
    pass


class ScaledInput(FloatInput):
    """A whole number on the board that has a unit or a scale."""

    kind = Kind.INT


class ScaledOutput(ScaledInput, Output):
    def to_board(self, value: Any) -> Any:
        whole = call(self.kind.as_sent, super().to_board(value))
        rounded = self.from_board(whole)
        try:
            self.parameters["target"].datatype.validate(rounded)
        except RangeError:
            raise RangeError(f"it would be rounded to {rounded:g}, beyond the limits") from None
        return whole


class IntInput(ScaledInput):
    value = Parameter("the latest reading", IntRange(-MAX_INT, MAX_INT))

    def words(self, value: Any) -> str:
        return f"{value:.16g}"


class IntOutput(IntInput, Output):
    target = Parameter("the value to set", IntRange(-MAX_INT, MAX_INT))


class BoolInput(FloatInput):
    kind = Kind.BOOL
    value = Parameter("the latest reading", off_on())


class BoolOutput(BoolInput, Output):
    target = Parameter("switch off or on", off_on())


class TextInput(FloatInput):
    kind = Kind.TEXT
    value = Parameter("the latest reading", StringType(isUTF8=True))


class TextOutput(TextInput, Output):
    target = Parameter("the text to set, in ASCII", StringType(maxchars=MAX_TEXT, isUTF8=True))


_CLASSES = {
    Kind.FLOAT: (FloatInput, FloatOutput),
    Kind.INT: (IntInput, IntOutput),
    Kind.BOOL: (BoolInput, BoolOutput),
    Kind.TEXT: (TextInput, TextOutput),
}
_MAKE_IT_A_FLOAT = {"unit", "format", "scale", "offset", "tolerance"}


class RegisterChannelConfig(ChannelConfig):
    address: Annotated[str, Field(json_schema_extra={"type": ["string", "integer"]})]
    """A node and a register, as in "/3/5 100". A number alone is on the first node."""
    type: Kind = Kind.FLOAT
    writable: bool = False
    pollinterval: Annotated[float, Field(ge=0.01, le=3600)] | None = None
    """Seconds between polls, if not the board's. A change of register 18 is read at once."""

    @field_validator("address")
    @classmethod
    def _is_register(cls, address: str) -> str:
        return str(Register.parse(address))

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        self.refuse_unless(numeric=self.type.is_number, writable=self.writable)
        if self._is_whole and (limits := self._whole_limits())["min"] > limits["max"]:
            raise ValueError("no whole number lies between min and max")
        return self

    def plan(self, name: str, sw_driver: str = "") -> ModulePlan:
        classes = _CLASSES[self.type]
        settings: dict[str, Any] = {"address": self.address, "sw_driver": sw_driver}
        settings |= self.model_dump(include={"pollinterval"}, exclude_none=True)
        if self._is_whole:
            settings |= self.model_dump(include={"warn"}, exclude_none=True)
            settings |= {"target": Param(**self._whole_limits())} if self.writable else {}
        elif self.type.is_number:
            classes = (ScaledInput, ScaledOutput) if self.type is Kind.INT else classes
            settings |= self.numeric_settings(writable=self.writable)
        about = self.description or f"Register {self.address}"
        return ModulePlan(name, classes[self.writable], about, settings, ("channels", name))

    @property
    def _is_whole(self) -> bool:
        return self.type is Kind.INT and not self.model_fields_set & _MAKE_IT_A_FLOAT

    def _whole_limits(self) -> dict[str, int]:
        return {
            "min": -MAX_INT if self.min is None else max(math.ceil(self.min), -MAX_INT),
            "max": MAX_INT if self.max is None else min(math.floor(self.max), MAX_INT),
        }
