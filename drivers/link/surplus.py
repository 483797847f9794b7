"""Telling whether replies without a sequence number belong to their requests. No I/O.

One line too many, be it a repeated reply or something unasked, passes for the next reply. From
then on each request gets the answer to the one before it, and nothing looks wrong. But the board
stays one reply behind: when the requests pause, the answer to the last of them still arrives.

So a silence a little longer than that answer takes vouches for every reply since the last such
silence. Those replies are a batch. A line in that silence spoils the batch. Boards that share a
wire each work at their own pace, so the silence must outlast the last answer of each.

A reply that says what its request's last proven one said needs no proof, unless it could be the
acknowledgement of a write since then.

Where something safe depends on a reading, its proof is brisk. The answer that is left over shows
itself by its first byte, so the silence need only outlast the usual lull before that. And its
margin goes by how much that lull varies, which for most instruments is little. On a slow wire most
of the lull is the request's own crossing. That has passed already if the request is the only one
since the last proof, so it pays to prove all earlier replies before such a request goes out.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from .arrival import Arrival
from .exchange import Exchange

MARGIN = 1.5
FLOOR = 0.002
"""A proof is a silence of MARGIN times the slowest recent reply to the request, plus this."""
SPREADS = 6
"""A brisk one is the mean lull, so many times its mean deviation, and FLOOR."""
WORTHWHILE = 1 / 3
"""A proof before a pressing request must save this share of the one after it."""
EASE = 0.02
"""A line that nobody needs stays silent twice as long, plus this."""
SUSPICION = 0.05
"""After a suspect reply a proof takes twice as long, plus this."""
QUICK = 0.005
"""A board whose proof takes less is quick: a client in a hurry would spend its time on proofs."""
BUSY_SHARE = 0.035
"""Of a busy line's time, proofs take this much ..."""
LONGEST_BATCH = 1.0
"""... unless a reply would have to wait for its proof for more seconds than this."""
WARY = 5.0
"""Seconds after a surplus line for which each reply gets a proof of its own."""
_EARLY = 0.7
_JITTER = 0.0002
_CREEP = 1.002
_FADE = 0.95
_FADE_OF_ALL = _FADE**4
_GAIN = 1 / 8
_MAX_REQUESTS = 4096


class Verdict(Enum):
    OPEN = auto()
    GOOD = auto()
    SPOILT = auto()


@dataclass(eq=False, slots=True)
class Batch:
    verdict: Verdict = Verdict.OPEN
    began: float = math.inf
    """When its first reply with news came."""
    size: int = 0
    """Conversations."""
    doubtful: bool = False
    """It holds a reply that could be a repeated one, one that nobody has looked at, or a write."""
    suspect: bool = False
    """It holds a reply that came oddly early, or that is a copy of the one before."""
    not_before: float = -math.inf
    """No proof ends sooner, as another board on the wire may still be one reply behind."""

    @property
    def has_news(self) -> bool:
        return self.began < math.inf


_UNPROVEN = Batch(Verdict.SPOILT)


@dataclass(slots=True)
class _Usual:
    """What a request has met lately: its round trips, and its last reply with that one's batch."""

    slowest: float
    fastest: float
    lull: float
    spread: float
    gap: float
    reply: bytes
    batch: Batch

    def learn(self, took: float, lull: float, gap: float) -> None:
        slowest, fastest = self.slowest * _FADE, self.fastest * _CREEP
        self.slowest = took if took > slowest else slowest
        self.fastest = took if took < fastest else fastest
        self.spread += (abs(lull - self.lull) - self.spread) * _GAIN
        self.lull += (lull - self.lull) * _GAIN
        self.gap += (gap - self.gap) * _GAIN


class Watch:
    """What is known of the replies on one wire, whichever boards gave them."""

    def __init__(self) -> None:
        self.batch = Batch()
        """The replies that wait for a proof."""
        self.proven_at = self.answered_at = -math.inf
        self.silence = FLOOR
        """The seconds after that which make a proof."""
        self._last = _Usual(0.0, 0.0, 0.0, 0.0, 0.0, b"", _UNPROVEN)
        self.familiar = False
        """The last conversation had the same replies as the time before, which were proven."""
        self.alarms = 0
        """Counts the surplus lines that may have come too late for their proof."""
        self._hurried = False
        self.wary_until = -math.inf
        self._recent: deque[Exchange[object]] = deque(maxlen=4)
        self._frames: deque[bytes] = deque(maxlen=64)
        self._known: dict[bytes, _Usual] = {}
        self._slowest = 0.0
        self._speaker: object = None
        self._parting: dict[object, Exchange[object]] = {}
        """The last request that each board answered before another took the wire."""

    def begin(self, now: float, speaker: object) -> None:
        """A conversation starts, with the board that `speaker` stands for."""
        batch = self.batch
        if speaker is not self._speaker:
            if batch.size and self._recent:
                batch.not_before = max(batch.not_before, self.answered_at + self.silence)
                self._parting[self._speaker] = self._recent[-1]
            self._speaker = speaker
        idle = now - (self.answered_at if self.answered_at > self.proven_at else self.proven_at)
        self._hurried = idle < self.silence < QUICK
        self.familiar = True
        batch.size += 1

    def wrote(self, acknowledgement: bytes | None) -> None:
        """After a write, a reply like its acknowledgement needs a proof. With None, any may be."""
        self.batch.doubtful, self.familiar = True, False
        for known in self._known.values():
            if acknowledgement in (None, known.reply):
                known.batch = _UNPROVEN

    def answered(
        self, key: bytes, step: Exchange[object], frame: bytes, took: float, arrival: Arrival
    ) -> None:
        """`key` is the conversation's requests up to this step. Set `answered_at` first."""
        batch, known = self.batch, self._known.get(key)
        gap = arrival.gap
        lull = gap if gap > arrival.onset else arrival.onset
        if known is None:
            known = _Usual(self._slowest, took, lull, lull * _GAIN, gap, b"\0", batch)
            if not step.writes and len(self._known) < _MAX_REQUESTS:
                self._known[key] = known
        if step.writes:
            self.wrote(frame)
        else:
            faded = self._slowest * _FADE_OF_ALL
            self._slowest = took if took > faded else faded
        early = took < known.fastest * _EARLY - _JITTER
        known.learn(took, lull, gap)
        self._last = known
        if frame != known.reply or known.batch.verdict is not Verdict.GOOD:
            if frame != known.reply and (early or self.repeats_last(frame)):
                batch.suspect = True
            if self.answered_at < batch.began:
                batch.began = self.answered_at
            self.familiar, known.reply, known.batch = False, frame, batch
        self.silence = MARGIN * known.slowest + FLOOR
        if batch.suspect:
            self.silence = 2 * self.silence + SUSPICION
        if not batch.doubtful:
            batch.doubtful = batch.suspect or frame in self._frames
        self._frames.append(frame)
        self._recent.append(step)

    def fastest(self, key: bytes) -> float:
        """The seconds of this request's fastest reply lately, or 0."""
        known = self._known.get(key)
        return known.fastest if known else 0.0

    def forget_recent(self) -> None:
        self._recent.clear()

    def is_surplus(self, frame: bytes) -> bool:
        """Whether a frame that nobody awaits could be the true reply to a recent request."""
        if not (self._recent or self._parting):  # as for each line of a stream
            return False
        return any(step.fits(frame) for step in (*self._recent, *self._parting.values()))

    def repeats_last(self, frame: bytes) -> bool:
        """If so, the last reply stands: whichever of the two is the true one, it says the same."""
        return bool(self._recent) and frame == self._frames[-1]

    def stands_apart(self) -> bool:
        """Whether the last reply cannot be the true one to the request before it.

        A board answers in order, so that proves all before it as well as any silence.
        """
        if len(self._recent) < 2 or self.answered_at < self.batch.not_before:
            return False
        return not self._recent[-2].fits(self._frames[-1])

    def close(self, verdict: Verdict) -> None:
        self.batch.verdict, self.batch = verdict, Batch()

    def slipped(self, frame: bytes, now: float) -> None:
        """A surplus line has come."""
        repeated = self.repeats_last(frame)
        if not (repeated and self.batch.size <= 1):
            self.close(Verdict.SPOILT)
        self.alarms += not (repeated and self.is_wary(now))
        self.wary_until = now + WARY

    def is_wary(self, now: float) -> bool:
        return now < self.wary_until

    def is_harmless(self, now: float) -> bool:
        """Whether the last replies need no proof, as they tell nothing new."""
        return self.familiar and not self.is_wary(now)

    def is_likely(self, now: float) -> bool:
        """Whether a client in a hurry may have the last replies before their proof."""
        batch = self.batch
        trusted = self._hurried and not (batch.doubtful or self.is_wary(now))
        return trusted or self.is_harmless(now)

    def brisk_silence(self, arrival: Arrival, now: float) -> float:
        """The seconds without a single byte that make a proof."""
        if self.batch.suspect or self.is_wary(now):
            return self.silence
        usual = self._last
        lull = max(usual.lull - arrival.head_start(self.proven_at), usual.gap)
        return lull + SPREADS * usual.spread + FLOOR

    def is_worth_clearing(self, arrival: Arrival, now: float) -> bool:
        """Whether a proof now makes that of the next reply much shorter."""
        saved = arrival.crossing if self.batch.size else 0.0
        return saved > WORTHWHILE * self.brisk_silence(arrival, now)

    @property
    def overdue_at(self) -> float:
        """When a busy line must pause for a proof."""
        length = self.silence / BUSY_SHARE
        return self.batch.began + (length if length < LONGEST_BATCH else LONGEST_BATCH)

    @property
    def at_ease(self) -> float:
        """When an idle line has given a generous proof."""
        return self.answered_at + min(2 * self.silence + EASE, max(self.silence, LONGEST_BATCH))
