"""Board profiles: which register of which kind of board means what."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ..board import MAX_INT
from ..textfile import FileError
from ..yamlfile import Model, YamlFile
from .protocol import MAX_NUMBER
from .values import Kind

VERSION = 1
ANY_DRIVER = "*"

_NUMBERS_ONLY = {"unit", "format", "scale", "min", "max", "tolerance"}


def _check_name(name: str) -> str:
    if not (name.isascii() and name.isidentifier() and name[0].isalpha() and len(name) <= 30):
        raise ValueError("start with a letter, and use up to 30 ASCII letters, digits and _")
    return name


class ProfileChannel(Model):
    number: Annotated[int, Field(alias="register", ge=0, le=MAX_NUMBER)]
    type: Kind = Kind.FLOAT
    writable: bool = False
    description: str | None = None
    unit: str | None = None
    format: Annotated[str, Field(pattern=r"^%\.[1-9]?[0-9][efg]$")] | None = None
    scale: Annotated[float, Field(gt=0)] = 1.0
    """value = scale * register"""
    min: float | None = None
    max: float | None = None
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    pollinterval: Annotated[float, Field(ge=0.01, le=3600)] | None = None
    """Seconds between polls, if not the board's. A change of register 18 is read at once."""

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if not self.type.is_number and (given := self.model_fields_set & _NUMBERS_ONLY):
            raise ValueError(f"a {self.type} channel takes no {' or '.join(sorted(given))}")
        if not self.writable and (given := self.model_fields_set & {"min", "max", "tolerance"}):
            raise ValueError(f"{' and '.join(sorted(given))} need writable: true")
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if self.type is Kind.INT and self.scale == 1:
            low, high = math.ceil(max(low, -MAX_INT)), min(high, MAX_INT)
        if low > high:
            raise ValueError(f"no {self.type} lies between min and max")
        return self

    def from_board(self, raw: Any) -> Any:
        # Twelve digits keep all that a board gives and drop what binary fractions add.
        return raw if self.scale == 1 else float(f"{raw * self.scale:.12g}")

    def allows(self, value: float) -> bool:
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)


class Profile(Model):
    version: int
    driver: Annotated[str, Field(min_length=1)]
    """What register 2 says on such a board, or * for any that has no profile of its own."""
    description: str = "Register board"
    channels: dict[Annotated[str, AfterValidator(_check_name)], ProfileChannel] = Field(
        default_factory=dict, max_length=256
    )


class Profiles:
    """The shipped profiles, and those in the given files and folders, which go first."""

    def __init__(self, paths: Iterable[Path | str] = ()) -> None:
        shipped = Path(__file__).parents[2] / "cfg" / "profiles"
        self._by_driver = _load_all([shipped]) | _load_all(map(Path, paths))

    def __getitem__(self, driver: str) -> Profile:
        return self._by_driver.get(driver) or self._by_driver[ANY_DRIVER]


def _load_all(paths: Iterable[Path]) -> dict[str, Profile]:
    profiles: dict[str, Profile] = {}
    origins: dict[str, Path] = {}
    for path in paths:
        for each in sorted(path.glob("[!.]*.y*ml")) if path.is_dir() else [path]:
            file = YamlFile(each)
            profile = _validate(file)
            if (first := origins.setdefault(profile.driver, each)) != each:
                cause = f"{first} is the profile for {profile.driver!r} already"
                raise FileError(file.at(("driver",), cause))
            profiles[profile.driver] = profile
    return profiles


def _validate(file: YamlFile) -> Profile:
    version = file.data.get("version") if isinstance(file.data, dict) else None
    if version is None:
        raise FileError(file.at((), f"this is no board profile: it lacks 'version: {VERSION}'"))
    if version != str(VERSION):
        cause = f"only profiles of version {VERSION} can be read; is there a newer frappy-boards?"
        raise FileError(file.at(("version",), cause))
    profile = file.validate(Profile, file.data)
    seen: dict[str, str] = {}
    for name in profile.channels if profile else ():
        if (first := seen.setdefault(name.lower(), name)) != name:
            file.complain(("channels", name), f"{name!r} differs from {first!r} only in case")
    file.finish()
    assert profile
    return profile
