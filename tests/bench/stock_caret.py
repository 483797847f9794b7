"""The baseline: a caret driver as frappy's tutorial would have it."""

import struct

from frappy.core import HasIO, Parameter, Property, Readable, StringIO, Writable
from frappy.datatypes import EnumType, FloatRange, StringType


class CaretIO(StringIO):
    pass


class Input(HasIO, Readable):
    ioClass = CaretIO
    address = Property("the channel", StringType(), default="")

    def read_value(self):
        digits = self.communicate(f"^I 00 {self.address}").split()[-1]
        return struct.unpack(">f", bytes.fromhex(digits))[0] if len(digits) == 8 else int(digits)


class AnalogueOutput(Input, Writable):
    target = Parameter("the level", FloatRange(0, 20))

    def write_target(self, value):
        self.communicate(f"^O 00 {self.address} {struct.pack('>f', value).hex().upper()}")
        return self.read_value()


class DigitalOutput(Input, Writable):
    value = Parameter("the switch", EnumType(off=0, on=1))
    target = Parameter("the switch", EnumType(off=0, on=1))

    def write_target(self, value):
        self.communicate(f"^O 00 {self.address} {int(value)}")
        return self.read_value()


class PowerUp(DigitalOutput):
    def read_value(self):
        return int(self.communicate("^E 00").endswith("PWR"))

    def write_target(self, value):
        self.communicate(f"^P 00 {int(value)}")
        return self.read_value()
