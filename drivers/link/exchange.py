"""A request, and how to know its reply."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..errors import NoReply

T = TypeVar("T", covariant=True)


class Misfit(NoReply):
    """The board sent something, but nothing of the form that the exchange expects."""


@dataclass(frozen=True, slots=True)
class Exchange(Generic[T]):
    request: bytes
    """With its line end."""
    accept: Callable[[bytes], T | None]
    """Decode a frame that could be the reply, else return None. Pure, and never raises."""
    writes: bool = False
    """The request may change the board, so a missing reply leaves its outcome unknown."""
    mirrored: bool = False
    """The reply repeats the request, so it must not be dropped as an adapter's echo."""
    expects: str = ""
    """The reply's form in words. With it, a frame that did not fit is shown in the error."""
