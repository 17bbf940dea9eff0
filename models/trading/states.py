"""The states of an order, and the events that alone change them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from typing import ClassVar

from models.core.calendar import utc_text


class State(StrEnum):
    """How far an order has come."""

    PENDING = auto()  # recorded, and not yet written
    WRITTEN = auto()  # in the outbox, from where anyone may have sent it
    QUEUED = auto()  # written, and for a link to send
    SENT = auto()
    ACCEPTED = auto()
    SET_ASIDE = auto()  # the TSO had it, but kept it out of the market for reasons of its own
    ANSWERED = auto()  # a part of its result is in, and more may come
    CANCELLING = auto()
    FILLED = auto()
    FILLED_ON_PAPER = auto()
    REJECTED = auto()
    CANCELLED = auto()
    REPLACED = auto()
    EXPIRED = auto()
    ABANDONED = auto()  # it never reached a market


class Event(StrEnum):
    """What can happen to an order. The names are stored. Events of one time and sequence count in this order."""

    WRITTEN = auto()
    QUEUED = auto()
    SENT = auto()
    ACCEPTED = auto()
    ANSWERED = auto()
    CANCEL_REQUESTED = auto()
    CANCEL_REFUSED = auto()
    FILLED_ON_PAPER = auto()
    REOPENED = auto()
    REJECTED = auto()
    CANCELLED = auto()
    REPLACED = auto()
    EXPIRED = auto()
    FILLED = auto()
    ABANDONED = auto()
    NOT_PLACED = auto()
    SET_ASIDE = auto()


_RANKS = {event: rank for rank, event in enumerate(Event)}
# The other side may or may not have taken such an order in place of its earlier version.
UNCONFIRMED = {State.QUEUED, State.SENT}
_WAITING = {State.WRITTEN, *UNCONFIRMED, State.ACCEPTED}
# An open order may yet trade, or may have traded more than the position shows.
OPEN = {*_WAITING, State.ANSWERED, State.CANCELLING}
NEVER_PLACED = {State.PENDING, State.REJECTED, State.ABANDONED}
# The other side's word may overtake our own record that the order has left.
_UNFINISHED = {State.PENDING, *OPEN}

# For each event: the states that it changes, and to what. In any other state it is late or repeated, and does nothing.
TRANSITIONS: dict[Event, tuple[set[State], State]] = {
    Event.WRITTEN: ({State.PENDING}, State.WRITTEN),
    Event.QUEUED: ({State.PENDING, State.WRITTEN}, State.QUEUED),
    Event.SENT: ({State.PENDING, State.WRITTEN, State.QUEUED}, State.SENT),
    Event.ACCEPTED: ({State.PENDING, State.WRITTEN, *UNCONFIRMED, State.ABANDONED}, State.ACCEPTED),
    Event.ANSWERED: (_WAITING, State.ANSWERED),
    Event.CANCEL_REQUESTED: (OPEN, State.CANCELLING),
    Event.CANCEL_REFUSED: ({State.CANCELLING}, State.ACCEPTED),
    Event.FILLED_ON_PAPER: (_WAITING, State.FILLED_ON_PAPER),
    Event.REOPENED: ({State.FILLED_ON_PAPER, *UNCONFIRMED}, State.WRITTEN),
    Event.REJECTED: (_UNFINISHED, State.REJECTED),
    Event.CANCELLED: (_UNFINISHED, State.CANCELLED),
    Event.REPLACED: (_UNFINISHED, State.REPLACED),
    Event.EXPIRED: (OPEN, State.EXPIRED),
    Event.FILLED: (set(State) - NEVER_PLACED, State.FILLED),  # a fill may follow a cancellation
    Event.ABANDONED: ({State.PENDING, State.FILLED_ON_PAPER}, State.ABANDONED),
    Event.NOT_PLACED: ({State.WRITTEN, *UNCONFIRMED}, State.ABANDONED),
    Event.SET_ASIDE: (_WAITING, State.SET_ASIDE),
}


def state_after(events: Iterable[Event]) -> State:
    state = State.PENDING
    for event in events:
        before, after = TRANSITIONS[event]
        if state in before:
            state = after
    return state


@dataclass(frozen=True, slots=True)
class OrderEvent:
    """What happened to one order of a submission, or without an `order_id` to all of them.

    `at` and `sequence` are the source's own, so that an event keeps its place and its key however it arrives.
    """

    KIND: ClassVar[str] = "order_event"
    submission_key: str
    submission_kind: str
    event: Event
    at: datetime
    order_id: str = ""
    sequence: int = 0
    reason: str = ""
    by_person: bool = False

    @property
    def key(self) -> str:
        what = f"{utc_text(self.at)}/{self.sequence}/{self.event}/{self.order_id}"
        return f"{self.submission_key}/{self.submission_kind}/{what}"

    @property
    def place(self) -> tuple[datetime, int, int]:
        return self.at, self.sequence, _RANKS[self.event]
