"""Starts, follows and ends the moves of one drive.

Theory of operation
-------------------

A move begins when its first write has gone out, and ends when another write to its setpoint has.
The pilot hears of both as the board's subscriber, so moves change in the order of the wire, and a
write that is refused changes nothing. A write that waited for the line while its move ended is
withdrawn by a guard, so no step of a ramp can follow a stop or a trip.

One thread reads the inputs while a move lasts, and writes the steps of a ramp. Subscribers take
`lock`, so whoever holds it neither uses a board nor takes the lock of an input.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...drivers.board import Board
from ...drivers.errors import BadReply, BoardError, OutOfRange
from ...drivers.events import Topic
from ...drivers.write import Write
from ..core.base import IDLE, WARN
from ..core.channel import Output
from ..core.command import BoardCommand
from .inputs import Inputs
from .move import MISSES, Move, Ramp
from .order import Order, Owner, Purpose, Withdrawn
from .setpoint import as_sent, nearest

RECENT = 1.0
"""Seconds between readings up to which a stop uses the last one, and so waits for no reply."""


class Pilot:
    def __init__(
        self,
        owner: Owner,
        inputs: Inputs,
        output: Output[Any],
        halt: BoardCommand[Any] | None,
        instrument_ramps: bool,
    ) -> None:
        self.move: Move | None = None
        self.error: str | None = None
        """Why the last move failed, until the next one or `clear_error`."""
        self.last_value: float | None = None
        self._owner, self._lock = owner, owner.updateLock
        self._inputs, self._output, self._halt = inputs, output, halt
        self._instrument_ramps = instrument_ramps
        self._halted: tuple[float, float] | None = None
        """The output's target, and where the stop command has left the value instead."""
        self._reached: float | None = None
        """The present target, once the value has been there."""
        self._overruled = False
        """The error is that something else has changed the setpoint."""
        self._stops = 0
        self._calls: list[Purpose] = []
        """The clients' starts and stops that have not returned yet."""
        self._unsure = self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"drive {owner.name}", daemon=True)

    def listen(self) -> None:
        self._output.driver.guards.append(self._guard)
        for board in {module.driver for module in (self._output, self._halt) if module}:
            board.subscribe(Topic.WRITE, partial(self._hear_write, board))
        for board in self._inputs.boards:
            board.subscribe(Topic.LINK, partial(self._hear_link, board))
        self._inputs.listen(self.review)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """The setpoint stays where it is."""
        self._closed = True
        self._fail(self.move, "the node has stopped")

    def abandon(self, cause: str) -> None:
        with self._lock:
            self._give_way(self.move, cause)

    def wake(self) -> None:
        self._wake.set()

    @property
    def target(self) -> float | None:
        if self.move:
            return self.last_value if self.move.goal is None else self.move.goal
        if (target := self._output.parameters["target"]).readerror:
            return None
        return self._halted[1] if self._halted and self._halted[0] == target.value else target.value

    def go(self, target: float) -> None:
        """Raises BoardError."""
        stops, rate = self._stops, self._owner.rate()
        try:
            setpoint = goal = as_sent(self._output, target)
        except OutOfRange as error:
            raise error.adding("nothing was sent") from None
        ramp = None
        if rate and not self._instrument_ramps:
            self._inputs.read()
            if (value := self._inputs.value).error or self._inputs.fault:
                cause = self._inputs.fault or value.status[1]
                raise BadReply(f"a ramp starts at the present value: {cause}; nothing was sent")
            setpoint = nearest(self._output, value.value)
            ramp = Ramp(setpoint, goal, time.monotonic())
        move = Move(self.last_value, goal, time.monotonic())
        move.ramp = ramp
        with self._calling(Purpose.START):
            self._send(Order(self._owner.name, Purpose.START, move, setpoint, stops=stops))

    def stop(self) -> None:
        """Raises BoardError."""
        with self._calling(Purpose.STOP):
            with self._lock:
                self._stops += 1
                # Some clients stop all devices after each scan, even a failed one. That must
                # neither shift a setpoint that was reached, nor undo what somebody has just set.
                away = (self._inputs.moving or self._reached is None) and not self._overruled
                under_way = bool(self.move or Purpose.START in self._calls or away)
            try:
                if self._halt:
                    self._send(self._stop_order(None, under_way))
                elif under_way:
                    self._send(self._stop_order(self._present_setpoint(), under_way))
            except BoardError as error:
                self._fail(self.move, f"the stop failed: {error}")
                raise

    def clear_error(self) -> None:
        with self._lock:
            self.error, self._overruled = None, False
            self.review()

    def review(self) -> None:
        """Draw what follows from the inputs as they are, and from the time."""
        with self._lock:
            inputs, move, criteria = self._inputs, self.move, self._owner.criteria()
            value, target = inputs.value, self.target
            usable = not value.error and value.status[0] in (IDLE, WARN)
            if usable:
                self.last_value = value.value
            near = usable and target is not None and criteria.is_near(value.value, target)
            there = near and not (inputs.moving or inputs.missing)
            if not move:
                self._reached = target if there or self._reached == target else None
            elif (fault := inputs.fault) and fault != move.old_fault:
                self._fail(move, fault)
            elif move.is_overdue(criteria, time.monotonic()):
                self._fail(move, f"timed out after {criteria.timeout:g} s")
            elif not there:
                move.unsettle()
            self._owner.show()

    @contextmanager
    def _calling(self, purpose: Purpose) -> Iterator[None]:
        self._calls.append(purpose)
        try:
            yield
        finally:
            self._calls.remove(purpose)

    def _present_setpoint(self) -> float:
        if not (self.move and self._owner.pollinterval <= RECENT):
            self._inputs.read_value()
        if self.last_value is None:
            raise BadReply("there has been no value to stop at; nothing was sent")
        return nearest(self._output, self.last_value)

    def _stop_order(self, setpoint: float | None, under_way: bool) -> Order:
        move = Move(self.last_value, setpoint, time.monotonic()) if under_way else None
        return Order(self._owner.name, Purpose.STOP, move, setpoint, self._halt)

    def _send(self, order: Order) -> None:
        try:
            if self._halt and order.command:
                self._halt.run(by=order, safe=True)
            else:
                self._output.set(order.setpoint, by=order, safe=order.purpose is Purpose.STOP)
        except Withdrawn:
            raise
        except BoardError as error:
            self._fail(order.move, f"{self._output.name}: {error}")
            raise
        if order.move:
            with self._lock:
                self._check_read_back(order.move)

    def _fail(self, move: Move | None, cause: str) -> None:
        with self._lock:
            if move and move is self.move:
                way = "" if move.goal is None else f" on the way to {self._output.words(move.goal)}"
                self._owner.log.error("ended%s: %s", way, cause)
                self.move, self.error = None, cause
                self._owner.show()
        self.wake()

    def _give_way(self, move: Move | None, cause: str) -> None:
        self._overruled |= bool(move and move is self.move)
        self._fail(move, cause)

    def _guard(self, write: Write[Any]) -> None:
        if not (isinstance(order := write.by, Order) and order.name == self._owner.name):
            return
        if order.purpose is Purpose.STEP:
            outdated = order.move is not self.move or Purpose.STOP in self._calls or self._unsure
        else:
            outdated = order.purpose is Purpose.START and order.stops != self._stops
        if outdated or (self._closed and not write.safe):
            raise Withdrawn(f"{order.name} was stopped while the write waited for the line")
        if order.purpose is Purpose.START and order.move and (ramp := order.move.ramp):
            # Its first step may pass where its goal would not.
            board, key = self._output.driver, self._output.key
            goal = board.as_sent(key, self._output.to_board(ramp.goal))
            board.ask_guards(Write(board.outputs_set(key, goal), by=self._output))

    def _hear_write(self, board: Board[Any]) -> None:
        write, output = board.last_write, self._output
        with self._lock:
            if isinstance(write.by, Order) and write.by.name == self._owner.name:
                self._carried_out(write.by)
            elif self._halt and self._halt is getattr(write.by, "command", write.by):
                self._carried_out(self._stop_order(None, under_way=bool(self.move)))
            elif board is not output.driver:
                return
            elif board.touches(write.sets, output.key):
                other = getattr(write.by, "name", "a raw request")
                who = "a client" if write.by is output else other
                self._halted = None
                self._give_way(self.move, f"{output.name} was set by {who}")
            elif write.blind:
                self._unsure = True  # until the setpoint has been read again

    def _carried_out(self, order: Order) -> None:
        if order.purpose is Purpose.START:
            self.error, self._overruled = None, False
        if not (move := order.move) or self.error:
            return
        if order.setpoint is not None:
            move.wrote(order.setpoint, time.monotonic())
        if order.purpose is not Purpose.STEP:
            if self._instrument_ramps:
                move.allow_for(self._owner.rate())
            move.old_fault = self._inputs.fault
            self.move, self._halted, self._reached = move, None, None
            self.wake()
        self._owner.show()

    def _hear_link(self, board: Board[Any]) -> None:
        if trouble := board.link.trouble:
            self._fail(self.move, trouble)

    def _run(self) -> None:
        while not self._closed:
            self._wake.clear()
            if not (move := self.move):
                self._wake.wait()
                continue
            try:
                self._follow(move)
            except Exception as bug:
                self._owner.log.exception("internal error")
                self._fail(move, f"internal error: {bug!r}")

    def _follow(self, move: Move) -> None:
        marked = False
        while move is self.move:
            self._wake.clear()
            started, self._unsure = time.monotonic(), False
            self._inputs.read()
            # What the first round after the last write brings may have been on its way before.
            first = not (marked or move.ramp)
            fresh = marked and self._inputs.renewed
            if first or fresh:
                marked = True
                self._inputs.mark()
            if (setpoint := self._judge(move, fresh)) is not None:
                try:
                    self._send(Order(self._owner.name, Purpose.STEP, move, setpoint))
                except BoardError:
                    move.take_step_back()
            if move is self.move and not first:  # others get at least half of a slow line
                self._wake.wait(max(self._owner.pollinterval, min(time.monotonic() - started, 1.0)))

    def _judge(self, move: Move, fresh: bool) -> float | None:
        """After a round of readings. Return the ramp's next setpoint, if one is due."""
        with self._lock:
            inputs, now, owner = self._inputs, time.monotonic(), self._owner
            lost = move.read_back and inputs.setpoint.error
            missing = inputs.missing or (inputs.setpoint.status[1] if lost else None)
            move.misses = move.misses + 1 if missing else 0
            if missing and move.misses >= MISSES:
                self._fail(move, missing)
            if fresh:
                move.old_fault = None
            steady = not missing and self._check_read_back(move) and not inputs.fault
            if steady and move is self.move and Purpose.STOP not in self._calls:
                if move.ramp:
                    return self._next_step(move, move.ramp, now)
                if fresh and move.has_arrived(
                    inputs.value.value, inputs.moving, owner.criteria(), now
                ):
                    self._arrive(move)
            self.review()
            return None

    def _next_step(self, move: Move, ramp: Ramp, now: float) -> float | None:
        position = ramp.advance(now, self._owner.rate(), self._owner.pollinterval)
        setpoint = nearest(self._output, position)
        if not move.read_back or setpoint != move.read_back.written:
            return setpoint
        if ramp.position == ramp.goal:  # an earlier step was rounded to it
            move.wrote(setpoint, now)
        return None

    def _arrive(self, move: Move) -> None:
        if move.halting and move.goal is not None:
            self._halted = self._output.target, move.goal
        self.move, self._reached = None, move.goal

    def _check_read_back(self, move: Move) -> bool:
        """Whether the instrument has the setpoint."""
        output, reading = self._output, self._inputs.setpoint
        if not move.read_back or reading.error:
            return not move.read_back
        tolerance = self._owner.criteria().tolerance
        if self._instrument_ramps and (self._inputs.moving or tolerance is not None):
            move.read_back.begin_anew(time.monotonic())  # its ramp may show any setpoint on the way
        slack = max(output.tolerance, tolerance or 0)
        if move.read_back.is_lost(reading.value, slack, time.monotonic()):
            actual, written = output.words(reading.value), output.words(move.read_back.written)
            self._give_way(move, f"{output.name} reads back {actual} instead of {written}")
        return move.read_back.agrees
