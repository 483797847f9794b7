"""A board that a protocol file describes, for Python programs."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from ..channel import Value
from ..errors import BadReply, LinkError, OutOfRange, Refused, RoundsToZero
from ..files.text import suggest
from ..link import Priority
from ..link.talk import GLANCE
from ..write import Write
from .dialogue import Answer
from .protocol import Channel
from .reader import LineReader
from .reply import Reply
from .request import Command, Read, Request, Step, Stream
from .template import Fields, Template, decode
from .writing import find_change, to_wire, unchanged

_ANY_LINE = Reply([Template("{}")])


class LineBoard(LineReader):
    """Reads and writes channels by name: numbers as the wire has them, states by their names."""

    def run(self, command: str, *, by: object = None, safe: bool = False) -> None:
        """Send one of the protocol's commands once, and read back everything."""
        if not (request := self.protocol.commands.get(command)):
            raise OutOfRange(f"no command {command!r}{suggest(command, self.protocol.commands)}")

        def send() -> None:
            with self._may_change_any():
                self._act(
                    request, [step.ask.render() if step.ask else "" for step in request.steps]
                )
            self.let_targets_follow()

        self.perform(Write(blind=True, by=by, safe=safe or request.always), send)

    def write(self, key: str, value: Value, *, by: object = None, safe: bool = False) -> None:
        sent = value
        with suppress(OutOfRange):  # it is raised again below, with its outcome
            sent = self.as_sent(key, value)
        if value and not sent and not isinstance(value, str):
            raise RoundsToZero(f"{key}: {value:g} would go out as zero; nothing was sent")
        super().write(key, value, by=by, safe=safe)

    def before_write(self) -> None:
        if self._identity.pinned and not self.link.insists:
            self._identify(proven=False)
        elif self._identity.pinned and self.holds_back:
            self.link.spoil()  # or the write's proof would vouch for them in place of `identify`

    def read_written(self, keys: Iterable[str]) -> None:
        super().read_written(keys)
        for key in keys:
            if isinstance(self._channel(key).source, Stream):
                deadline = time.monotonic() + self.link.timeout
                with suppress(LinkError):
                    while self.latest(key) != self.targets.get(key) and time.monotonic() < deadline:
                        self.link.talk.give_way()
                        self.link.listen(GLANCE)
                    self.tell(key)  # no line may have shown the target

    def doubt_written(self) -> None:
        self._written.forget("the outcome of a write is unknown")

    def as_sent(self, key: str, value: Value) -> Value:
        if not (channel := self._channel(key)).write:
            raise OutOfRange(f"{key} cannot be written")
        return to_wire(channel.write, channel, value)[1]

    def affected(self, key: str) -> Iterable[str]:
        channel = self._channel(key)
        others = map(self._channel, channel.write.carries if channel.write else ())
        return [other.name for other in others if other.source is not channel.source]

    def also_sets(self, key: str, value: Value, other: str) -> bool:
        """Channels that are read from one field are one output, unless their bits lie apart."""
        one, two = self._channel(key), self._channel(other)
        if not one.source or (one.source, one.field) != (two.source, two.field):
            return False
        bits, others = one.coding.bits, two.coding.bits
        return not (bits and others and set(bits).isdisjoint(others))

    def store(self, key: str, value: Value) -> None:
        channel = self._channel(key)
        write = channel.write
        assert write
        fields = {key: to_wire(write, channel, value)[0], **self._read_others(channel)}
        texts = [step.ask.render(fields) if step.ask else "" for step in write.steps]
        self._send_write(write, texts, {key: value})

    def send_raw(self, request: bytes) -> str:
        protocol, text = self.protocol, decode(request)
        if protocol.requests.end and protocol.requests.end in request:
            raise OutOfRange("a request is given without its line end")
        known = next((each for each in protocol.all_requests() if _is_whole(each, text)), None)
        if known is None and (change := find_change(protocol, text)):
            # Its listening steps go with it, but no request that the user has not given.
            steps = _until_next_ask(change.steps)
            texts = [text, *[""] * (len(steps) - 1)]
            write = Write(change.values, blind=not change.is_sure)
            return self.perform(
                write, lambda: self._send_write(Request(steps), texts, change.values)
            )
        if isinstance(known, Read):
            with self.link.turn(Priority.READ):
                return self._dialogue.raw(text, known.steps[0])
        like = known.steps[0] if known else self._step_like(text)

        def send() -> str:
            with self._may_change_any():
                return self._dialogue.raw(text, like)

        return self.perform(
            Write(blind=True, safe=isinstance(known, Command) and known.always), send
        )

    def _step_like(self, text: str) -> Step:
        """The file's step with this request, else one that takes any line for its reply."""
        steps = (step for step in self.protocol.all_steps() if step.ask and step.ask.text == text)
        usual = Step(Template("{}"), _ANY_LINE, self.protocol.requests, self.protocol.replies)
        return next((step for step in steps if step is not self.protocol.after_write), usual)

    def _read_others(self, channel: Channel) -> Fields:
        """The present values of the channels that a write sends along."""
        assert channel.write
        fields, values = Fields(), dict[str, Value | BadReply]()
        for name in (name for name in channel.write.carries if name != channel.name):
            other = self.protocol.channels[name]
            if name not in values and isinstance(other.source, Read):
                values |= self._ask(other.source)
            if isinstance(value := values[name], BadReply):
                raise BadReply(f"{name} is sent along, and cannot be read: {value}")
            fields[name] = unchanged(channel.write, other, value)
        return fields

    def _send_write(self, write: Request, texts: Sequence[str], values: Mapping[str, Value]) -> str:
        try:
            answer = self._act(write, texts)
        except LinkError:
            self.doubt_written()
            raise
        except Refused:
            if len(write.steps) > 1 or self.protocol.after_write:  # a part of it may have acted
                self._written.forget("a write was refused half-way", only=values)
                self.poll(values)
            raise
        for name, value in values.items():
            if not (channel := self.protocol.channels[name]).source:
                self._written.set(name, channel.acknowledged(value, answer.fields))
        return answer.text

    def _act(self, request: Request, texts: Sequence[str]) -> Answer:
        self._init_again()
        return self._dialogue.act(request, texts)

    @contextmanager
    def _may_change_any(self) -> Iterator[None]:
        """Around a request that may change any output, even if it seems to fail."""
        writes = self.link.talk.writes
        try:
            yield
        finally:
            if self.link.talk.writes > writes:
                self._written.forget("a command may have changed it")


def _is_whole(request: Request, text: str) -> bool:
    return request.text == text and not request.carries


def _until_next_ask(steps: Sequence[Step]) -> tuple[Step, ...]:
    count = next((place for place, step in enumerate(steps) if place and step.ask), len(steps))
    return tuple(steps[:count])
