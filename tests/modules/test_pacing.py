import logging
import math
import threading
import time
from types import SimpleNamespace

import pytest

from frappy_boards.drivers.caret import POWER, CaretBoard
from frappy_boards.modules.core import pacing, poller
from frappy_boards.modules.core.pacing import (
    LONGEST,
    PACING,
    SHARE,
    TICK,
    Booking,
    Pacing,
    Seat,
    Worker,
    next_due,
)
from support import FakeClock, wait_until


class Queue:
    """A pacing without its threads, on a clock that the test owns."""

    def __init__(self, monkeypatch):
        self.clock, self.pacing = FakeClock(), Pacing()
        monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=self.clock))

    def seat(self, processor=0.003, elapsed=0.004, interval=1.0):
        seat = Seat(self.pacing, lambda: None)
        seat.took(processor, elapsed)
        self.book(seat, interval=interval)
        return seat

    def book(self, seat, after=0.0, interval=1.0):
        self.pacing.book(seat, Booking(self.clock() + after, interval), Worker(self.pacing, seat))

    def is_called(self, seat, after=0.0):
        self.clock.advance(after)
        with self.pacing._lock:
            self.pacing._call_next()
        return seat.is_busy and seat.called


@pytest.fixture
def queue(monkeypatch):
    return Queue(monkeypatch)


def test_a_round_follows_the_end_of_a_quick_one_at_once(queue):
    first, second, third = queue.seat(), queue.seat(), queue.seat()
    assert first.called and not queue.is_called(second, after=0.01)
    first.leave()
    assert queue.is_called(second) and not queue.is_called(third)


@pytest.mark.parametrize(
    ("processor", "elapsed", "head_start"),
    [(0.003, 0.2, 0.003 / SHARE), (0.003, 0.004, LONGEST), (5, 60, LONGEST)],
    ids=["waits for its wire", "goes silent", "is costly"],
)
def test_a_round_that_does_not_end_delays_the_next_briefly(queue, processor, elapsed, head_start):
    queue.seat(processor, elapsed)
    second = queue.seat()
    assert not queue.is_called(second, after=head_start * 0.9)
    assert queue.is_called(second, after=head_start * 0.2)


def test_quick_rounds_overlap_once_the_node_is_behind(queue):
    _, second, third = queue.seat(), queue.seat(), queue.seat()
    assert queue.is_called(second, after=TICK * 1.1)
    assert queue.is_called(third, after=0.0031 / SHARE)


def test_a_short_interval_goes_ahead_but_starves_nobody(queue):
    running, slow, fast = queue.seat(), queue.seat(interval=3600), queue.seat(interval=0.01)
    running.leave()
    assert queue.is_called(fast) and not queue.is_called(slow)
    queue.clock.advance(TICK)
    queue.book(fast, interval=0.01)
    assert queue.is_called(slow) and not queue.is_called(fast)


def test_work_after_a_round_falls_in_with_that_of_others_and_is_never_early(queue):
    waits = [n / 1000 for n in range(1, 100)]
    times = [pacing.on_the_beat(wait) for wait in waits]
    delays = [at - queue.clock() - wait for at, wait in zip(times, waits, strict=True)]
    assert min(delays) > -1e-9 and max(delays) < pacing.BEAT + 1e-9
    assert len(set(times)) <= 5
    assert pacing.on_the_beat(0) == queue.clock()


def test_a_new_booking_replaces_the_old(queue):
    seat = Seat(queue.pacing, lambda: None)
    for due in (5, 1):
        queue.book(seat, after=due)
        seat.rouse()
        assert seat.is_busy and not seat.called
    queue.book(seat, after=3)
    assert not queue.is_called(seat, after=2) and queue.is_called(seat, after=1.1)
    queue.clock.advance(9)
    assert queue.pacing._call_next() == math.inf


def test_a_seat_that_is_roused_during_its_pass_gets_another(queue):
    seat = queue.seat()
    seat.rouse()
    queue.book(seat, after=60)
    assert seat.is_busy and not seat.called
    queue.book(seat, after=60)
    assert not seat.is_busy


def test_a_seat_that_is_roused_during_every_pass_still_polls(queue):
    seat = queue.seat()
    seat.rouse()
    queue.book(seat)
    assert seat.called
    queue.seat()
    for late in (0, TICK * 1.1):  # while the other has its head start
        seat.rouse()
        queue.book(seat, after=-late)
    assert seat.called


def test_an_idle_worker_sleeps_until_the_next_pass_and_takes_it(queue):
    seat = Seat(queue.pacing, lambda: None)
    worker = Worker(queue.pacing, seat)
    assert queue.pacing.book(seat, Booking(queue.clock() + 2), worker) == pytest.approx(2)
    queue.clock.advance(2)
    queue.pacing.ring(worker)
    assert seat.called and not worker.asleep.locked()


@pytest.mark.parametrize(("boards", "seconds"), [(1, 0.00025), (20, 0.005), (300, 0.025)])
def test_only_a_large_node_puts_off_its_looks_at_replies(stack, boards, seconds):
    pool = Pacing()
    for _ in range(boards):
        admit(pool, stack, lambda: Booking(math.inf))
    assert pool.look == pytest.approx(seconds)


def admit(pool, stack, work):
    """A seat that does this work until the test ends."""
    ended = threading.Event()
    seat = Seat(pool, lambda: None if ended.is_set() else work())
    stack.callback(seat.rouse)
    stack.callback(ended.set)
    pool.admit(seat)


def test_passes_that_hang_stop_no_other(stack):
    pool, hung, passes, free = Pacing(), [], [], threading.Event()

    def hang_when_called(first):
        if not (first and first.pop()):
            hung.append(1)
            free.wait()
        return Booking(time.monotonic())

    for _ in range(5):
        admit(pool, stack, lambda first=[True]: hang_when_called(first))
    admit(pool, stack, lambda: passes.append(len(hung)) or Booking(time.monotonic() + 0.001))
    stack.callback(free.set)
    wait_until(lambda: passes.count(5) > 10)


def test_passes_that_do_not_wait_share_a_thread(stack, monkeypatch):
    monkeypatch.setattr(Seat, "head_start", lambda *_: 600)
    pool, threads = Pacing(), []

    def work():
        threads.append(threading.get_ident())
        return Booking(time.monotonic())

    for _ in range(10):
        admit(pool, stack, work)
    wait_until(lambda: len(set(threads)) == 10 and len(set(threads[-100:])) == 1)


def test_a_timeout_gives_a_pass_while_another_seat_has_its_head_start(stack, monkeypatch):
    monkeypatch.setattr(Seat, "head_start", lambda *_: 600)
    pool, free, hog, passes = Pacing(), threading.Event(), [], []
    admit(pool, stack, lambda: (hog.append(1), hog[1:] and free.wait(), Booking(0))[-1])
    wait_until(lambda: hog[1:])
    admit(pool, stack, lambda: passes.append(1) or Booking(0, timeout=0.001))
    stack.callback(free.set)
    wait_until(lambda: len(passes) > 5)


@pytest.mark.parametrize("interval", [0.01, 0.3, 1.0, 1.1, 7.0, 3600.0])
def test_falling_in_with_other_boards_keeps_the_interval(interval):
    start = 12345.678
    dues = [next_due(start, interval)]
    assert start + 0.75 * interval <= dues[0] <= start + 1.01 * interval
    for _ in range(1000):
        dues.append(next_due(dues[-1], interval))
    assert dues[-1] - dues[0] == pytest.approx(1000 * interval)


def test_boards_that_started_a_little_apart_fall_due_together():
    assert next_due(100.01, 1.0) == next_due(100.2, 1.0) == 101


def test_polls_wait_for_an_obstacle_but_not_for_ever(monkeypatch, stack):
    asked = []
    monkeypatch.setattr(PACING, "obstacle", lambda: asked.append(1) or "the disk is slow")
    monkeypatch.setattr(poller, "PATIENCE", 600)
    polling = poller.Poller(CaretBoard("sim://"), logging.getLogger("b"), lambda: None)
    polling.polls.append(poller.Poll([POWER], lambda: 0.01))
    polling.start(lambda: None)
    stack.callback(polling.stop)
    wait_until(lambda: polling.wake() or len(asked) > 3)
    assert polling.done == 0
    monkeypatch.setattr(poller, "PATIENCE", 0.05)
    wait_until(lambda: polling.wake() or polling.done > 1)
    assert polling.obstacle == "the disk is slow"
    PACING.obstacle = lambda: None
    monkeypatch.setattr(poller, "LATELY", 0)
    wait_until(lambda: polling.obstacle is None)
