"""Orders, the submissions in which they leave, and how their state follows from what has happened."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from models.forecast.forecasts import FallbackStatus
from models.plant.park import Park
from models.trading.states import Event, OrderEvent, State, state_after
from models.trading.trades import Source, Trade

# Clocks that are corrected by less than this were not wrong.
CLOCK_SLACK = timedelta(minutes=2)
# What a submission's own record says of its orders. Only stores of earlier releases have `cleared`.
_RECORDED: dict[str, tuple[Event, ...]] = {
    "pending": (),
    "published": (Event.WRITTEN,),
    "cleared": (Event.WRITTEN, Event.FILLED_ON_PAPER),
    "abandoned": (Event.ABANDONED,),
}


class Order(NamedTuple):
    """One order, offer or bid, in any market. The limit is per MWh, or for capacity per MW and hour.

    A purchase or a down bid is negative. `filled_mw` is from the trades that name the order.
    """

    id: str
    submission: "Submission"
    product: str
    span: range
    sell_mw: float
    limit_eur: float
    battery_mw: float = 0.0
    state: State = State.PENDING
    filled_mw: float = 0.0
    reported_at: datetime | None = None

    @property
    def quarter(self) -> int:
        return self.span.start

    @property
    def left_mw(self) -> float:
        """What has not filled, with the order's sign."""
        left_mw = round(self.sell_mw - self.filled_mw, 6)
        return left_mw if left_mw * self.sell_mw > 0 else 0.0

    def rests_on_paper(self, now: datetime) -> bool:
        """Whether it is filled on paper, while a real order would still be out."""
        return (
            self.state is State.FILLED_ON_PAPER
            and self.submission.issued_at <= now < self.submission.decided_at
        )


@dataclass(frozen=True, kw_only=True)
class Submission(ABC):
    """The orders of one decision, which are stored and written together. `status` says how far that has come."""

    KIND: ClassVar[str]
    # Whether files that could not be written are tried again until the gate.
    IS_RETRIED: ClassVar[bool] = True
    # Whether no other submission has the ids of its orders.
    HAS_OWN_IDS: ClassVar[bool] = False
    issued_at: datetime
    gate: datetime
    fallback: FallbackStatus = field(default_factory=FallbackStatus)
    status: Literal["pending", "published", "cleared", "abandoned"] = "pending"
    # A revision that offers nothing, and is there only to take the earlier ones back.
    is_withdrawal: bool = False

    if TYPE_CHECKING:  # a field in some kinds, and a constant in others

        @property
        def market(self) -> str: ...

    @property
    @abstractmethod
    def key(self) -> str:
        """Starts with a date, so that keys sort by time."""

    @abstractmethod
    def list_orders(self, park: Park) -> list[Order]:
        """Its orders, with the ids of its files. The book knows their states."""

    @property
    def name(self) -> str:
        """Of its auction, or else of its market."""
        return self.market

    @property
    def revises(self) -> str | None:
        """How the keys start of the earlier submissions whose place it takes."""
        return None

    @property
    def valid_until(self) -> datetime:
        return self.gate

    @property
    def decided_at(self) -> datetime:
        """From then on, its outcome can be known."""
        return self.valid_until

    @property
    def was_published(self) -> bool:
        return Event.WRITTEN in _RECORDED[self.status]

    @property
    def is_worked(self) -> bool:
        """Whether Medvind itself trades its orders in the continuous market."""
        return False

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to send. An auction gets its file even if that offers nothing."""
        return False

    @property
    def binding_trades(self) -> Sequence[Trade]:
        """The trades that it makes by leaving."""
        return ()

    def event(self, event: Event, at: datetime) -> OrderEvent:
        return OrderEvent(self.key, self.KIND, event, at)


class Waits(NamedTuple):
    """How long a channel waits for the outcome of an order.

    A report is late `report_due` after the outcome can be known, and may go on `further_parts` after its last part.
    Where `silence_ends` an order, none is needed.
    """

    report_due: timedelta | None = None
    further_parts: timedelta = timedelta()
    silence_ends: bool = False


def state_by_events(submission: Submission, events: Iterable[Event]) -> State:
    """What has been heard of an order, whatever the time and the trades."""
    return state_after([*_RECORDED[submission.status], *events])


def state_at(
    now: datetime, submission: Submission, events: Iterable[Event], waits: Waits, quiet_from: datetime | None
) -> State:
    """The state after `events` and the time that has passed. Once answered, no part is due after `quiet_from`."""
    happened = [*_RECORDED[submission.status], *events]
    if quiet_from:
        happened.append(Event.ANSWERED)
    # One that was written on a clock that was ahead would seem valid for as much longer.
    is_misdated = now < submission.issued_at - CLOCK_SLACK
    answered_in_full = quiet_from and now >= quiet_from and (is_misdated or now >= submission.valid_until)
    if answered_in_full or (waits.silence_ends and now >= submission.decided_at):
        happened.append(Event.EXPIRED)
    return state_after(happened)


def order_at(
    now: datetime, order: Order, events: list[OrderEvent], trades: Iterable[Trade], waits: Waits
) -> Order:
    """The order with its state, from its submission's `events` in their order and its product's reported `trades`.

    A trade answers the order that it names, or any earlier one if it names none. Only an id that stays the same
    from one revision to the next needs the clock to tell which is meant.
    """
    issued_at = order.submission.issued_at
    named = order.id if order.submission.HAS_OWN_IDS else None
    answers = [
        each
        for each in trades
        if each.order_id == named or (each.reported_at >= issued_at and each.order_id in ("", order.id))
    ]
    happened = [each.event for each in events if each.order_id in ("", order.id)]
    filled_mw = sum(each.sell_mw for each in answers if each.order_id)
    if order.sell_mw and filled_mw / order.sell_mw > 1 - 1e-6:
        happened.append(Event.FILLED)
    if order.submission.is_worked:  # more may follow the exchange's trades, and others say nothing of it
        answers = [each for each in answers if each.order_id and each.source is not Source.CONTINUOUS]
    is_part = (each.sell_mw and each.reported_at <= now + CLOCK_SLACK for each in answers)
    quiet = (
        each.reported_at + waits.further_parts if part else min(issued_at, now)
        for each, part in zip(answers, is_part, strict=True)
    )
    state = state_at(now, order.submission, happened, waits, max(quiet, default=None))
    reported_at = max((each.reported_at for each in answers), default=None)
    return order._replace(state=state, filled_mw=filled_mw, reported_at=reported_at)
