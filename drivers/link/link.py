"""The link to one board: each reply tied to its request, or an error.

Theory of operation
-------------------

A wire carries one conversation at a time. A thread takes the port's turn (turns.py), does its own
sending and receiving (talk.py), and passes the turn on. A conversation of several steps is one
call, so nothing comes between its steps. The link has no thread, and its time is the port's clock.

    DOWN, FOREIGN, CLOSED --connect--> CONNECTING --the board answers, and is the right one--> UP
    CONNECTING --it is another board--> FOREIGN
    CONNECTING, UP --the port breaks, or the probes get no answer--> DOWN

Requests go out while the link is UP, and the dialect's own while it is CONNECTING. What is sent
under `insist` goes out in every state but FOREIGN.

A board answers in order, and two things can put its replies out of step with the requests:

- A reply is missing. It stays owed (owed.py), and before the next request harmless probes show
  that it has come or never will.
- There is a line too many. Where replies have no sequence number, only a silence after the last
  of them shows that there was none (surplus.py). `converse` waits for that proof, and asks again
  if it fails. With `proven=False` the caller holds the replies back until `batch` has its verdict.
  A reply that tells nothing new is not held. The silence is judged from earlier replies, so one
  that is much slower than those escapes it; docs/faults.md lists all that cannot be detected.

A plain read on a calm line takes a shorter way through the same rules (shortcut.py).

A write is sent once. If it fails after any of it went out, the error is OutcomeUnknown.

A proof gives way to what is safe wherever its caller can take the verdict later. The batch then
stays open, and the silence after the safe write vouches for both. No batch stays open across a
write without a reply, which may hold up the board for any time, and whose error line is optional.

Several links may share a port (bus.py). Two boards do not answer in order, so unless all replies
carry an address, the line stays quiet after a missing reply until that has had its time. A board
that is down is tried seldom while others need the wire (backoff.py).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import Any, TypeVar

from ..errors import BoardError, LinkError, NoReply, OtherBoard, OutcomeUnknown
from . import bus
from .exchange import Conversation, Exchange, Misfit
from .port import Port
from .surplus import Batch, Verdict
from .talk import Dialect, GaveWay, Talk
from .turns import Priority, Turns

T = TypeVar("T")

MIN_LINGER = 0.02
"""Seconds that a proof takes at least, while another board on the wire owes a reply."""
TRIES = 3
"""Of a read whose reply comes with a line too many."""


class State(Enum):
    DOWN = auto()
    CONNECTING = auto()
    UP = auto()
    FOREIGN = auto()
    """The port leads to another board than ours."""
    CLOSED = auto()


class Link:
    def __init__(
        self,
        port: Port,
        dialect: Dialect,
        timeout: float,
        address: str | None = None,
        signed: bool = False,
    ) -> None:
        """With an address it shares its port with other links, or raises ValueError.

        `signed` says that every reply carries that address.
        """
        self.port = port = port if address is None else bus.share(port, address)
        self.signed = signed
        self.state = State.DOWN
        self.trouble: str | None = f"not yet connected to {port.uri}"
        """Why the link is not up, or None while it is."""
        self.was_tried = False
        """It has had the line for an attempt to connect."""
        self.tended = False
        """Somebody calls `connect` regularly, so a request to a board that is down just fails."""
        self.talk = Talk(port, dialect, timeout)
        self.counters = self.talk.counters
        self.owed = self.talk.owed
        self.batch: Batch | None = None
        """Its verdict is that of the replies which came last with `proven=False`."""
        self._unproven: list[Batch] | None = None
        self._dialect = dialect
        self._address = address
        port.links += (self,)

    @property
    def timeout(self) -> float:
        """Seconds for one reply."""
        return self.talk.timeout

    @timeout.setter
    def timeout(self, seconds: float) -> None:
        self.talk.timeout = seconds

    @property
    def insists(self) -> bool:
        """Whether the present turn is that of `insist`."""
        return self.port.insisting

    def turn(self, priority: Priority) -> Turns:
        """Wait for the line, for one or more conversations: `with link.turn(priority):`."""
        turns = self.port.turns
        if self.trouble and self.tended and priority is not Priority.SAFE and not turns.mine:
            raise LinkError(self.trouble)
        return turns.take(priority)

    @contextmanager
    def insist(self) -> Iterator[None]:
        """A turn ahead of all others, whose requests go out whenever the port can be opened."""
        with self.port.turns.take(Priority.SAFE):
            before, self.port.insisting = self.insists, True
            self.port.turns.stay()
            try:
                yield
            finally:
                self.port.insisting = before

    @contextmanager
    def giving_way(self, unproven: list[Batch]) -> Iterator[None]:
        """The proof of a write may give way to what is safe, and then adds its batch to this list.

        Needs the turn. Within a longer one, giving way would be of no use.
        """
        before, self._unproven = self._unproven, None if self.port.turns.nested else unproven
        try:
            yield
        finally:
            self._unproven = before

    def transact(self, exchange: Exchange[T], priority: Priority = Priority.READ) -> T:
        """Send a request and return its reply."""
        return self.converse((exchange,), priority)[0]

    def converse(
        self, steps: Conversation[Any], priority: Priority = Priority.READ, proven: bool = True
    ) -> list[Any]:
        """Go through the steps, and return the reply to each: None for one that has none."""
        with self.turn(priority):
            return self.port.turns.restarting(self.converse_in_turn, steps, proven)

    def converse_in_turn(self, steps: Conversation[Any], proven: bool = True) -> list[Any]:
        """The same, for a caller that has the turn."""
        talk, tries = self.talk, 0
        writes = steps[0].writes if len(steps) == 1 else any(step.writes for step in steps)
        while True:
            self._prepare()
            if steps[-1].lengthy or (writes and not all(step.accept for step in steps)):
                self._close_batch()
            sent = talk.writes
            try:
                replies = self._converse(steps)
                last = steps[len(replies) - 1]
                if self._stand(last, len(replies), proven, writes):
                    return replies
                if writes:
                    raise NoReply(self._too_many_lines)
            except LinkError as error:
                if talk.writes > sent:
                    raise OutcomeUnknown.since(error) from None
                raise
            if (tries := tries + 1) == TRIES:
                if last.breaks_off and last.breaks_off(replies[-1]):
                    return replies  # a refusal tells more than the doubt does
                raise NoReply(self._too_many_lines)

    def send(self, request: bytes, writes: bool = True, pause: float = 0.0) -> None:
        """Send a request whose replies, if it has any, `listen` will bring."""
        with self.turn(Priority.WRITE):
            self._prepare()
            if writes:
                self._close_batch()
            if not self._dialect.tagged or self.talk.pause:
                self.talk.clear_the_line()
            self.port.turns.yield_here()
            self.talk.send(request, writes, pause)
            if writes:
                self.port.watch.wrote(None)

    def listen(self, seconds: float, until: Callable[[], object] | None = None) -> None:
        """Pass what the board sends unasked to the dialect, for so long or until that holds.

        Writes wait, so keep it short.
        """
        with self.turn(Priority.POLL):
            self._prepare()
            self._or_down(lambda: self.talk.listen(self.port.clock() + seconds, until))

    def missed(self, cause: str) -> NoReply:
        """The error for something that was listened for and did not come."""
        self.counters.timeouts += 1
        return NoReply(cause)

    def outlast(self, exchange: Exchange[object]) -> None:
        """Return once a reply to this earlier request has been overheard, or cannot come."""
        with self.turn(Priority.WRITE):
            self.owed.add(exchange)
            self._prepare()
            if self.owed:  # only under `insist`
                self.talk.get_in_step()

    def prove_probes(self) -> None:
        """After a write was outlasted: a stray line may have ended that early, so listen on."""
        batch = self.talk.batch
        if batch.size and batch.verdict is Verdict.OPEN:
            with suppress(GaveWay):
                self._prove_write()

    def prove(self, gives_way: bool = False, brisk: bool = False) -> None:
        """Give the port's open batch its verdict. It may let what is safe go first.

        Within a longer turn it cannot, and then leaves the batch open for after that turn.
        """
        while self.port.watch.batch.size:
            try:
                self.talk.prove(gives_way, brisk)
            except GaveWay:
                if self.port.turns.nested:
                    return
                self.port.turns.step_aside()

    def spoil(self) -> None:
        """Give up the port's open batch, as a line too many may have gone unnoticed."""
        self.port.watch.close(Verdict.SPOILT)

    def connect(self) -> None:
        """Bring the link up, or raise LinkError."""
        port = self.port
        needed_by_others = any(not link.trouble for link in port.links if link is not self)
        if self.trouble and needed_by_others and not port.back_off.is_due(self):
            raise LinkError(self.trouble)
        with port.turns.take(Priority.POLL):
            if self.state is State.UP:
                return
            self.was_tried = True
            started, was_foreign = port.clock(), self.state is State.FOREIGN
            self.state = State.CONNECTING
            port.turns.stay()
            try:
                port.open()
                self._get_in_step()
                self._dialect.greet()
            except BoardError as error:
                foreign = isinstance(error, OtherBoard) or (was_foreign and port.is_open)
                foreign |= isinstance(error, Misfit) and self._dialect.disowns(error)
                port.close_if_stale(started)
                port.back_off.failed(self, port.clock() - started)
                cause = self.trouble if isinstance(error, GaveWay) else str(error)
                self._enter(State.FOREIGN if foreign else State.DOWN, cause)
                raise LinkError(cause) from None
            except BaseException:
                self.state = State.DOWN
                raise
            port.back_off.forget(self)
            self.counters.connects += 1
            self._enter(State.UP, None)

    def report_down(self, cause: str, state: State = State.DOWN) -> None:
        """Fail requests with this cause until the next connect."""
        with self.port.turns.take(Priority.WRITE):
            self._enter(self.state if self.state is State.CONNECTING else state, cause)

    def close(self) -> None:
        port = self.port
        with port.turns.take(Priority.WRITE):
            if self._address is not None:
                port.links = tuple(link for link in port.links if link is not self)
                port.addresses.discard(self._address)
            if not port.addresses:
                port.close()
            self.state, self.trouble = State.CLOSED, f"{port.uri} is closed"

    def _enter(self, state: State, cause: str | None) -> None:
        self.state = state
        if cause != self.trouble:
            self.trouble = cause
            self._dialect.link_changed()

    def _or_down(self, action: Callable[[], object]) -> None:
        try:
            action()
        except GaveWay:
            self.port.turns.yield_here()
            raise
        except OtherBoard as error:
            self.report_down(str(error), State.FOREIGN)
            raise
        except LinkError as error:
            self.report_down(str(error))
            raise

    def _prepare(self) -> None:
        """Make sure that the link is up and in step, or under `insist` that the port is open."""
        if len(self.port.links) > 1:
            others = (link for link in self.port.links if link is not self)
            self.talk.neighbours = [link.owed for link in others if link.signed and link.owed]
        if self.port.insisting:
            if self.state is State.FOREIGN:
                raise LinkError(self.trouble)
            self.port.open()
            return
        if self.trouble and self.state is not State.CONNECTING:
            if self.tended:
                raise LinkError(self.trouble)
            self.connect()
        if self.owed:
            self._or_down(self._get_in_step)

    def _close_batch(self) -> None:
        """Before a request whose lines cannot be counted, and so could hide one too many."""
        if not self.port.watch.batch.has_news:
            return
        if not self.insists:
            with suppress(GaveWay):
                self.talk.prove(gives_way=True)
        self.spoil()  # unless that has proven it

    def _get_in_step(self) -> None:
        try:
            self.talk.get_in_step()
        except NoReply:
            self._outwait()
            raise

    def _converse(self, steps: Conversation[Any]) -> list[Any]:
        try:
            return self.talk.converse(steps)
        except LinkError as error:
            self.spoil()  # a line too few can hide one too many
            if isinstance(error, NoReply):
                self._outwait()
            raise

    def _stand(self, last: Exchange[Any], count: int, proven: bool, writes: bool) -> bool:
        """Whether the replies to so many steps may be used, which they may not after a surplus."""
        port, talk, watch = self.port, self.talk, self.port.watch
        if self._dialect.tagged:
            return True
        if port.insisting and self.owed:
            raise NoReply("its reply cannot be told from a late one to an earlier request")
        if last.lengthy or not last.accept:
            return True
        now = port.clock()
        if len(port.links) > 1 and self._is_anonymous and any(link.owed for link in port.links):
            # If the reply was another board's late one, this board's own follows it.
            watch.batch.not_before = max(watch.batch.not_before, now + MIN_LINGER)
        elif watch.is_harmless(now):
            return True
        elif not (proven or writes or watch.is_wary(now)):
            self.batch = talk.batch
            return True
        try:
            stands = self._prove_write() if writes else talk.prove(gives_way=not proven)
        except GaveWay:
            self.batch = talk.batch
            return True
        return stands and (count == 1 or talk.batch.verdict is Verdict.GOOD)

    def _prove_write(self) -> bool:
        """Under `giving_way` it may raise GaveWay, and then leaves the verdict to the writer."""
        if self._unproven is None:
            return self.talk.prove()
        try:
            return self.talk.prove(gives_way=True)
        except GaveWay:
            self._unproven.append(self.talk.batch)
            raise

    def _outwait(self) -> None:
        """Keep the line quiet, if a missing reply could pass for another board's."""
        if len(self.port.links) > 1 and self._is_anonymous:
            with suppress(GaveWay):
                self.talk.await_owed(2 * self.timeout)

    @property
    def _is_anonymous(self) -> bool:
        return not all(link.signed for link in self.port.links)

    @property
    def _too_many_lines(self) -> str:
        return f"{self.port.uri} sent more lines than were asked for, so its reply is in doubt"
