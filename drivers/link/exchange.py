"""A request, and how to know its reply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..errors import NoReply
from .framing import Framing

T = TypeVar("T", covariant=True)


class Misfit(NoReply):
    """The board sent something, but nothing of the form that the exchange expects."""

    def __init__(self, cause: str, request: bytes = b"", frame: bytes = b"") -> None:
        super().__init__(cause)
        self.request, self.frame = request, frame


@dataclass(eq=False, slots=True)  # a frozen one takes five times as long to make
class Exchange(Generic[T]):
    """One step of a conversation. Most conversations have only one."""

    request: bytes
    """With its line end. Empty for a step that only listens."""
    accept: Callable[[bytes], T | None] | None
    """Decode a frame that could be the reply, else return None. Pure, and never raises.

    None for a request that gets no reply.
    """
    writes: bool = False
    """It may change the board: it is never repeated, and without a reply its outcome is unknown."""
    mirrored: bool = False
    """The reply repeats the request, so it must not be dropped as an adapter's echo."""
    lengthy: bool = False
    """More lines may follow the reply, which its sender must outlast."""
    expects: str = ""
    """The reply's form in words. With it, a frame that did not fit is shown in the error."""
    timeout: float | None = None
    """If not the link's."""
    pause: float = 0.0
    """Seconds that the board needs after a request without a reply, if more than the link's."""
    framing: Framing | None = None
    """Of the reply, if not the port's."""
    breaks_off: Callable[[Any], bool] | None = None
    """Whether this reply ends the conversation early, as a refusal does."""
    answered: bool = False
    """It is outlasted although it has had a reply. Another one is a line too many."""

    def fits(self, frame: bytes) -> bool:
        return self.accept is not None and self.accept(frame) is not None


Conversation = Sequence[Exchange[T]]
