"""Requests and their replies, on a wire where nothing but its form tells whose a reply is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

from ..errors import LinkError, OutcomeUnknown, Refused
from ..link import Conversation, Exchange, Link, escape
from .protocol import Protocol
from .request import Read, Request, Step
from .template import Fields, encode

SETTLE = 0.05
"""Seconds within which an adapter's echo, or the next line of one reply, arrives."""
MAX_QUEUED_ERRORS = 32


@dataclass(slots=True)
class Answer:
    text: str
    fields: Fields
    refusal: str | None = None


_NOTHING = Answer("", {})


def _is_refusal(answer: Answer | None) -> bool:
    return answer is not None and answer.refusal is not None


def exchanges_by_request(steps: Conversation[Answer]) -> list[Conversation[Answer]]:
    """Each step that asks, with those that listen after it."""
    starts = [place for place, step in enumerate(steps) if step.request]
    return [steps[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]


class Dialogue:
    """Its methods need the turn."""

    def __init__(self, protocol: Protocol, link: Link) -> None:
        self._protocol = protocol
        self._link = link
        self._refusal: Answer | None = None
        self._is_special = protocol.special_lines.fullmatch if protocol.special_lines else None
        self._reads: dict[Request, Conversation[Answer]] = {}
        self._errors_may_wait = True
        """The queue that `after_write` reads may hold errors from before."""

    def conversation(self, request: Request) -> Conversation[Answer]:
        """That of a read, or of `init`."""
        if not (steps := self._reads.get(request)):
            # An error line fits any request, so it must not count as a sign of the right board.
            greets = request in (self._protocol.identify, self._protocol.init)
            accept = self._accept_greeting if greets else self._accept
            steps = self._reads[request] = [
                replace(self._exchange(step), accept=step.reply and partial(accept, step))
                for step in request.steps
            ]
        return steps

    def probes(self, reads: Sequence[Read]) -> list[Conversation[Answer]]:
        """The first of these, and one whose reply looks different if there is one."""
        if not reads:
            return []
        example = reads[0].reply.render()
        unlike = (read for read in reads if all(f.match(example) is None for f in read.reply.forms))
        return [self.conversation(read) for read in (reads[0], next(unlike, None)) if read]

    def ask(self, request: Request, proven: bool = True) -> Answer:
        steps = self.conversation(request)
        try:
            answer = self._converse(steps, request.main, proven)
        except LinkError:
            self._errors_may_wait = True
            raise
        if answer.refusal:
            raise Refused(f"{request.text!r}: {answer.refusal}")
        return answer

    def act(self, request: Request, texts: Sequence[str]) -> Answer:
        """Send a write or a command once, with these texts for its steps."""
        pairs = zip(request.steps, texts, strict=True)
        steps = [self._exchange(step, text, writes=True) for step, text in pairs]
        if check := self._protocol.after_write:
            if not self._link.insists:
                self.empty_error_queue()
            steps.append(self._asking_for_errors(check))
            self._errors_may_wait = True
        answer = self._act(steps, request.main, texts)
        if answer.refusal:
            raise Refused(f"{' | '.join(filter(None, texts))!r}: {answer.refusal}")
        self._errors_may_wait = False
        return answer

    def raw(self, text: str, like: Step) -> str:
        """Send a user's own request, and give its first line of reply, even an error."""
        self._errors_may_wait = True
        step = replace(self._exchange(like, text, writes=True), lengthy=True)
        return escape(encode(self._act([step], 0, [text]).text))

    def empty_error_queue(self, surely: bool = False) -> None:
        """Or an older error would refuse a good write."""
        if (check := self._protocol.after_write) and (surely or self._errors_may_wait):
            for _ in range(MAX_QUEUED_ERRORS):
                answer = self._link.transact(self._asking_for_errors(check))
                if not answer.refusal:
                    break
            self._errors_may_wait = False

    def overhear(self, text: str) -> bool:
        """Note an error line. Return whether the line is one that means nothing."""
        if refusal := self._protocol.refusal(text):
            if not self._protocol.streamed(text):
                self._refusal = self._refusal or Answer(text, {}, refusal)
            return False
        is_blank = not text.strip() and not self._protocol.replies.raw
        return is_blank or not text or self._protocol.ignores(text)

    def _exchange(self, step: Step, text: str = "", writes: bool = False) -> Exchange[Answer]:
        protocol, reply = self._protocol, step.reply
        text = text or (step.ask.render() if step.ask else "")
        if writes:
            mirrored = bool(reply and step.ask and reply.resembles(text))
        else:  # an adapter's echo must pass neither for a reading nor for the board's identity
            identify = protocol.identify
            mirrored = step.is_repeated and not (identify and step is identify.steps[identify.main])
        return Exchange(
            step.requests.pack(text) if step.ask else b"",
            reply and partial(self._accept_strictly, step),
            writes=writes,
            mirrored=mirrored,
            expects=protocol.describe(reply) if reply else "",
            timeout=step.timeout,
            pause=step.pause,
            framing=protocol.framing_for(step),
            breaks_off=_is_refusal,
        )

    def _asking_for_errors(self, check: Step) -> Exchange[Answer]:
        return replace(self._exchange(check), accept=partial(self._accept_verdict, check))

    def _accept(self, step: Step, frame: bytes, words: bool = True) -> Answer | None:
        """With `words`, also a line that has words such as `ovf` in the place of numbers."""
        protocol, reply = self._protocol, step.reply
        if (text := step.replies.unpack(frame)) is None:
            return None
        if self._is_special and self._is_special(text) and not (reply and text in reply.excused):
            if refusal := protocol.refusal(text):
                return None if protocol.streamed(text) else Answer(text, {}, refusal)
            if protocol.ignores(text) or protocol.streamed(text, words=False):
                return None
        if reply is None:
            return None
        if (fields := reply.match(text)) is None and words and not protocol.streamed(text):
            fields = reply.match_words(text)
        return None if fields is None else Answer(text, fields)

    def _accept_strictly(self, step: Step, frame: bytes) -> Answer | None:
        return self._accept(step, frame, words=False)

    def _accept_greeting(self, step: Step, frame: bytes) -> Answer | None:
        answer = self._accept_strictly(step, frame)
        return None if _is_refusal(answer) else answer

    def _accept_verdict(self, step: Step, frame: bytes) -> Answer | None:
        protocol, text = self._protocol, step.replies.unpack(frame)
        if (answer := self._accept_strictly(step, frame)) or not (text and text.strip()):
            return answer
        if protocol.ignores(text) or protocol.streamed(text):
            return None
        return Answer(text, {}, f"the board reports {text.strip()!r}")

    def _converse(self, steps: Conversation[Answer], main: int, proven: bool = True) -> Answer:
        """The main step's text with the fields of all, or else the refusal."""
        answers: list[Answer | None] = self._link.converse_in_turn(steps, proven)
        last = answers[-1] or _NOTHING
        if last.refusal:
            self._outlast_refusal(steps, len(answers) - 1, last)
            return last
        if len(answers) == 1:
            return last
        fields = {name: raw for each in answers if each for name, raw in each.fields.items()}
        return Answer((answers[main] or _NOTHING).text, fields)

    def _outlast_refusal(self, steps: Conversation[Answer], place: int, answer: Answer) -> None:
        """The error may have come unasked or for an earlier step, or a closing line may follow."""
        is_alone = len(steps) == 1 and not self._protocol.identify
        if is_alone or not self._protocol.refusal(answer.text):
            return
        pending = [steps[place], *takewhile(lambda step: not step.request, steps[place + 1 :])]
        for step in pending[:-1]:
            self._link.owed.add(step)
        self._link.outlast(replace(pending[-1], answered=len(pending) == 1))

    def _act(self, steps: Conversation[Answer], main: int, texts: Sequence[str]) -> Answer:
        link, protocol, last = self._link, self._protocol, steps[-1]
        if len(steps) == 1 and not last.accept:
            link.send(last.request, pause=last.pause)
            answer = _NOTHING
        elif link.insists and len(steps) > 1:
            answer = self._insist(steps)
        else:
            answer = self._converse(steps, main)
        self._refusal = None
        # An error may follow a request that has no reply, or what was only its echo.
        unproven = not answer.refusal and (not last.accept or last.mirrored)
        try:
            if last.lengthy or any(map(protocol.resembles_a_reading, filter(None, texts))):
                link.listen(SETTLE)
                link.port.forget_sent()
            can_tell = protocol.identify or protocol.reads or protocol.errors
            if (unproven or last.lengthy) and can_tell:
                only_errors = Step(None, None, protocol.requests, protocol.replies)
                link.outlast(replace(last, accept=partial(self._accept_strictly, only_errors)))
                if unproven and not (self._refusal or link.insists):
                    link.prove_probes()
        except LinkError as error:
            if unproven:
                raise OutcomeUnknown.since(error) from None
        return (unproven and self._refusal) or answer

    def _insist(self, steps: Conversation[Answer]) -> Answer:
        """Send every request, whatever became of those before it."""
        answers: list[Answer] = []
        failure: LinkError | None = None
        for part in exchanges_by_request(steps):
            try:
                answers += filter(None, self._link.converse(part))
            except LinkError as error:
                failure = failure or error
        if failure:
            raise failure
        fields = {name: raw for answer in answers for name, raw in answer.fields.items()}
        return next(filter(_is_refusal, answers), Answer("", fields))
