"""The main device's part for one relay: it starts, watches, ends and records procedures."""

import time
from collections.abc import Callable
from contextlib import suppress

from ..errors import BoardError, Busy, OutcomeUnknown, Refused
from ..sim import Clock
from . import protocol
from .ledger import Entry, Kind, Ledger
from .procedure import Procedure, Reason
from .protocol import AskInput, AskRelay, Off, On, Query, Request, Switched

MAX_FAILED_LOOKS = 3


class Supervisor:
    """Its methods need the turn.

    An entry is on the disk before its ON goes out, and stays unsettled until the relay
    was seen to finish or an OFF was acknowledged. So the duty to disarm outlives both
    a lost link and the node.
    """

    def __init__(
        self,
        number: int,
        ledger: Ledger,
        clock: Clock,
        request: Callable[[Request], int],
        read: Callable[[Query], int],
    ) -> None:
        """`read` also puts the answer into the board's model."""
        self.number = number
        self.procedure: Procedure | None = None
        self._ledger, self._clock, self._request, self._read = ledger, clock, request, read
        blank = Entry(0.0, number, Kind.PROCEDURE)
        self._entry = next((entry for entry in ledger.unsettled if entry.relay == number), blank)
        self._inherited = self._entry is not blank
        self._given_up: Procedure | None = None
        self._failed_looks = 0
        self._closed_at: float | None = None
        if self._inherited and not self._entry.reason:
            self._entry.reason, self._entry.note = Reason.LINK_LOST, "the node ended abruptly"

    @property
    def reason(self) -> Reason | None:
        """How the latest procedure ended."""
        return Reason(self._entry.reason) if self._entry.reason else None

    @property
    def owes_off(self) -> bool:
        """A procedure was given up, and the adapter may not know."""
        return bool(self._entry.unsettled) and not self.procedure

    @property
    def may_be_armed(self) -> bool:
        procedure = self.procedure
        return not procedure.running if procedure else self.owes_off

    def start(self, duration: int, wait_limit: float) -> None:
        on = On(self.number, duration)
        protocol.encode_request(on)  # a bad duration must leave no entry
        if self.procedure:
            raise Busy(f"relay {self.number} is in a procedure; stop that or wait for its end")
        self.settle()
        self._read(AskInput(self.number))
        if self._read(AskRelay(self.number)):
            raise Busy(f"relay {self.number} is closed already; switch it off or wait")
        entry = Entry(time.time(), self.number, Kind.PROCEDURE, duration, unsettled=True)
        if not self._ledger.save(entry):
            self._ledger.withdraw(entry)
            raise Refused(f"no procedure starts without its record: {self._ledger.trouble}")
        self._entry, self._inherited = entry, False
        self._failed_looks, self._closed_at = 0, None
        self.procedure = Procedure(duration, wait_limit, self._clock())
        try:
            self._request(on)
        except BoardError as error:
            self.give_up(Reason.LINK_LOST, "ON was not acknowledged")
            with suppress(BoardError):
                self.settle()
            if isinstance(error, OutcomeUnknown):
                raise OutcomeUnknown(f"the procedure is called off, as {error}") from None
            raise
        self.look(repeat=False)

    def look(self, repeat: bool) -> None:
        """Follow the procedure one step. A failure shows in the model, and ends it if it lasts."""
        try:
            if self.procedure:
                self._look(self.procedure, repeat)
            self._failed_looks = 0
        except BoardError as error:
            self._failed_looks += 1
            if self._failed_looks >= MAX_FAILED_LOOKS:
                self.give_up(Reason.LINK_LOST, str(error))

    def give_up(self, reason: Reason, note: str = "") -> None:
        """End the procedure, if there is one, and owe the adapter an OFF.

        The disk is left for later, as that OFF must not wait for it.
        """
        if not self.procedure:
            return
        self._note_closing(self.procedure)
        self._entry.reason, self._entry.note, self._entry.ended = reason, note, time.time()
        self._given_up, self.procedure = self.procedure, None

    def settle(self) -> None:
        """Send the OFF that is owed, if one is."""
        if not self.owes_off:
            return
        # A relay that has closed is no longer armed, and one found closed is left alone.
        if self._inherited and (self._entry.closed or self._request(AskRelay(self.number)) == 1):
            self._close_entry()
        else:
            self.switched_off(self._request(Off(self.number)) == Switched.DONE)

    def switched_off(self, was_closed: bool) -> None:
        """The adapter has acknowledged an OFF for this relay."""
        if not self.owes_off:
            return
        if was_closed:
            self._measure()
        elif self._given_up and self._given_up.surely_waiting(self._clock()):
            self._entry.seconds = 0
        self._close_entry()

    def save(self) -> None:
        """Record a procedure whose OFF cannot be sent yet."""
        if self.owes_off:
            self._ledger.save(self._entry)

    def wind_up(self) -> None:
        """The node is stopping: a closed relay is left to its timer, an armed one is given up."""
        self.look(repeat=False)
        if self.procedure and self.procedure.running:
            self.give_up(Reason.LINK_LOST, "the node stopped and left the relay to its timer")
            self._close_entry()
        else:
            self.give_up(Reason.STOPPED, "the node stopped")

    def _look(self, procedure: Procedure, repeat: bool) -> None:
        if not self._read(AskRelay(self.number)):
            self._read(AskInput(self.number))
        if self.procedure is not procedure:  # the link was lost and regained meanwhile
            return
        if reason := procedure.verdict(self._clock()):
            finished = procedure.running and reason is not Reason.OVERRAN
            unseen = not procedure.running and reason is not Reason.NO_INPUT
            self.give_up(reason, "the relay was not seen closed" if unseen else "")
            if finished:
                if reason is Reason.ELAPSED:
                    self._entry.seconds = procedure.duration
                elif procedure.just_opened(self._clock()):
                    self._measure()
                self._close_entry()
        elif self._note_closing(procedure):
            self._ledger.save(self._entry)
        elif repeat and procedure.repeat_is_due(self._clock()):
            procedure.repeated_at = asked = self._clock()
            if self._request(On(self.number, procedure.duration)) == Switched.ALREADY:
                procedure.see_relay(True, asked, self._clock())
            # Besides reading back, this keeps a second copy of RSP from passing for OFF's.
            self._read(AskRelay(self.number))

    def _note_closing(self, procedure: Procedure) -> bool:
        """Return whether it is news that the relay has closed."""
        if procedure.closed_at is None or self._closed_at is not None:
            return False
        self._entry.closed = time.time() - (self._clock() - procedure.closed_at)
        self._closed_at = procedure.closed_at
        return True

    def _measure(self) -> None:
        """The relay has opened just now."""
        since = self._closed_at
        self._entry.ended = time.time()
        self._entry.seconds = None if since is None else round(self._clock() - since, 1)

    def _close_entry(self) -> None:
        self._entry.unsettled = False
        self._ledger.save(self._entry)
