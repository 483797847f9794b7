"""What every driver is: a reader, with the one path of every write."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from .errors import BadReply, BoardError, Busy, LinkError, NoReply, OutcomeUnknown, OutOfRange
from .events import Topic, require_no_subscriber
from .link import Framing, Priority
from .link.surplus import Batch, Verdict
from .model import K, Values
from .reader import BoardReader
from .sim import Simulator
from .write import Guard, Write

T = TypeVar("T")

MAX_RAW_REQUEST = 1024


@dataclass(eq=False)
class _Course(Generic[K]):
    """How a write has gone so far."""

    write: Write[K]
    called_off: bool = False
    """Something safe has overtaken it, which it might undo."""
    sent: bool = False
    acted: bool | None = False
    """None if that is unknown."""
    unproven: list[Batch] = field(default_factory=list)
    """Those whose proof gave way to something safe."""
    outdated: list[K] = field(default_factory=list)
    """To be read after the write's turn."""


class Board(BoardReader[K]):
    """Any thread may use a board.

    A family supplies `fetch`, `store`, `send_raw` and `probes`, and overrides what else it needs
    of the methods below them, here and in `BoardReader`.
    """

    def __init__(
        self, uri: str, framing: Framing, timeout: float, simulator: Callable[[], Simulator]
    ) -> None:
        super().__init__(uri, framing, timeout, simulator)
        self.guards: list[Guard] = []
        self.last_write = Write[K]()
        self._last_set_by: dict[K, Write[K]] = {}
        self._put_off: list[K] | None = None
        self._begun: set[_Course[K]] = set()

    def write(self, key: K, value: Any, *, by: object = None, safe: bool = False) -> None:
        """Set an output once, and read back all that this can affect."""
        try:
            value = self.as_sent(key, value)
        except BoardError as error:
            raise _with_outcome(error, sent=False) from None
        write = Write(self.outputs_set(key, value), by=by, safe=safe)
        self.perform(write, lambda: self.store(key, value))

    def communicate(self, request: str) -> str:
        """Send one raw request, given without its line end, and return the reply."""
        if not (0 < len(request) <= MAX_RAW_REQUEST and is_one_line(request)):
            raise OutOfRange(f"a request is one line of 1 to {MAX_RAW_REQUEST} ASCII characters")
        return self.send_raw(request.encode("ascii"))

    def perform(
        self, write: Write[K], send: Callable[[], T], taken: Callable[[T], bool] = lambda _: True
    ) -> T:
        """The one path of every write: ask the guards, send it once, and read back.

        `send` does the talking. If the board refuses, it raises, or `taken` says so of its result.
        Until it has written, it may be broken off for something safe, and is then called again.
        """
        require_no_subscriber()
        link, turns, course = self.link, self.link.port.turns, _Course(write)
        try:
            with link.turn(Priority.SAFE if write.safe else Priority.WRITE):
                self._begun.add(course)
                try:
                    return turns.restarting(self._attempt, course, send, taken)
                finally:
                    self._begun.remove(course)
        except BoardError as error:
            raise _with_outcome(error, course.sent) from None
        finally:
            unproven = course.unproven
            stands = not unproven or self._prove_write(write, bool(course.acted), unproven)
            if turns.mine and self._put_off is not None:
                self._put_off += course.outdated
            elif turns.mine and turns.urgent and not write.safe:  # a longer turn goes on
                self.doubted.update(dict.fromkeys(course.outdated))
                self.tell(Topic.WORK)
            elif course.outdated:
                self.poll(course.outdated, Priority.WRITE)
            if not stands:
                raise OutcomeUnknown.since(NoReply(f"the reply of {link.port.uri} is in doubt"))

    def ask_guards(self, write: Write[K]) -> None:
        """Raise if one of them refuses. Needs the turn."""
        for guard in self.guards:
            guard(write)

    def touches(self, sets: Values[K], key: K) -> bool:
        """Whether a write of these values sets that output, by its name or along with another."""
        return key in sets or any(self.also_sets(*change, key) for change in sets.items())

    @contextmanager
    def writing_together(self, turn: AbstractContextManager[None]) -> Iterator[None]:
        """Use this turn for several safe writes, and read back only after the last of them."""
        outdated: list[K] = []
        with turn:
            self._put_off = outdated
            try:
                yield
            finally:
                self._put_off = None
        self.poll(outdated, Priority.WRITE)

    def pause_writing(self, priority: Priority) -> None:
        """Within `writing_together`, let what waits with this priority or a higher one go first."""
        if (turns := self.link.port.turns).is_wanted(priority):
            outdated, self._put_off = self._put_off, None
            turns.step_aside(priority)
            self._put_off = outdated

    def let_targets_follow(self) -> None:
        super().let_targets_follow()
        self._last_set_by.clear()  # or a write whose proof gave way would set its target later

    def store(self, key: K, value: Any) -> None:
        """Send the request that sets one channel."""
        raise OutOfRange(f"{key} cannot be written")

    @abstractmethod
    def send_raw(self, request: bytes) -> str:
        """Send a user's own request, through `perform` unless it is known to be harmless."""

    def as_sent(self, key: K, value: Any) -> Any:
        """The value as the wire will carry it. Raise OutOfRange if it cannot."""
        return value

    def outputs_set(self, key: K, value: Any) -> Values[K]:
        """What this write asks of each output: of this one, and of any that shares its bits."""
        return {key: value}

    def affected(self, key: K) -> Iterable[K]:
        """The other channels that writing this one can change."""
        return ()

    def follows(self, key: K) -> bool:
        """Whether the board sets this output itself when a write affects it."""
        return False

    def also_sets(self, key: K, value: Any, other: K) -> bool:
        """Whether this write sets that other output too, as when both are one register."""
        return False

    def before_write(self) -> None:
        """Runs in the turn of each write, command or raw request that the guards have passed."""
        return

    def read_written(self, keys: Iterable[K]) -> None:
        """Read the outputs that were just written, in the same turn."""
        self.poll(keys)

    def doubt_written(self) -> None:
        """The acknowledgement of a recent write has turned out to be in doubt."""
        return

    def _attempt(self, course: _Course[K], send: Callable[[], T], taken: Callable[[T], bool]) -> T:
        link, turns, write = self.link, self.link.port.turns, course.write
        self.ask_guards(write)
        if course.called_off:
            raise Busy("a request that makes the board safe has overtaken this one")
        for other in self._begun - {course} if write.safe else ():
            other.called_off |= self._may_undo(other.write, write)
        writes = link.talk.writes
        try:
            with link.insist() if write.safe else link.giving_way(course.unproven):
                self.before_write()
                course.acted = taken(result := send())
            return result
        except (LinkError, BadReply):
            course.acted = None
            raise
        finally:
            course.sent = link.talk.writes > writes
            if course.sent and (write.blind or course.unproven or course.acted is not False):
                course.outdated = self._follow(write, bool(course.acted) and not course.unproven)
                if not write.safe:  # else further safe writes would wait
                    with turns.yielding():
                        self.read_written(write.sets)
                if write.safe or turns.urgent:
                    course.outdated[:0] = write.sets

    def _may_undo(self, write: Write[K], safe: Write[K]) -> bool:
        return write.blind or safe.blind or any(self.touches(write.sets, key) for key in safe.sets)

    def _prove_write(self, write: Write[K], acted: bool, batches: list[Batch]) -> bool:
        """Its proof gave way to something safe. Return whether its reply stands."""
        with self.link.port.turns.take(Priority.WRITE):
            if batches[-1].verdict is Verdict.OPEN:
                with suppress(LinkError):
                    self.link.prove(gives_way=True)
            if any(batch.verdict is not Verdict.GOOD for batch in batches):
                self.doubt_written()
                return False
            for key, value in write.sets.items():
                if self._last_set_by.get(key) is write:
                    self.unconfirmed.pop(key, None)
                    if acted:
                        self.targets[key] = value
            return True

    def _follow(self, write: Write[K], known: bool) -> list[K]:
        """Bring the targets up to date. Return the channels that are to be read again."""
        with self.link.port.turns.take(Priority.WRITE):  # nested, so nothing comes in between
            self._prove()
        if self.holds_back:  # a reading from before the write must not come after it
            self.doubt_held()
            self.tell(Topic.WORK)
        self.outdate()
        in_use = self.keys_in_use()
        affected = [other for key in write.sets for other in self.affected(key) if other in in_use]
        for other in filter(self.follows, affected):
            self.targets.pop(other, None)
        for key, value in write.sets.items():
            self.unconfirmed.pop(key, None)
            (self.targets if known else self.unconfirmed)[key] = value
            self._last_set_by[key] = write
            self.unread.add(key)
        self.last_write = write
        self.tell(Topic.WRITE)
        return list(in_use if write.blind else affected)


def _with_outcome(error: BoardError, sent: bool) -> BoardError:
    """Every failed write says which of the three it was."""
    if isinstance(error, OutcomeUnknown):
        return error
    if not sent:
        return error.adding("nothing was sent")
    if isinstance(error, LinkError | BadReply):
        return OutcomeUnknown.since(error)
    return error.adding("the write was refused")


def is_one_line(text: str) -> bool:
    """Whether a text can go into a request without ending it or starting another."""
    return text.isascii() and text.replace("\t", " ").isprintable()
