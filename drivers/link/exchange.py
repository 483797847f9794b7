"""A request, and how to know its reply."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T", covariant=True)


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
