"""The next gate of each auction, and whether its bid is written."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from models.bidding.energy.records import OrderBatch
from models.core.calendar import ONE_DAY, at_local, day_of, day_span, local_text, utc_text
from models.forecast.forecasts import FallbackLevel
from models.markets.catalogue import DAY_AHEAD
from scheduler.config.settings import Settings
from scheduler.monitoring import troubles
from scheduler.monitoring.needs import Concern
from scheduler.portfolio.auctions import CapacityAuction, capacity_auctions
from scheduler.portfolio.positions import has_known_position, standing_bid
from scheduler.store.base import StoreView
from scheduler.trading.book import Book

# How long a bid may take before its gate counts as at risk.
_BID_GRACE = timedelta(minutes=3)


@dataclass(frozen=True)
class Gate:
    """The next closing of one market. `rung` is None until its bid is written."""

    market: str
    day: date
    closes_at: datetime
    bid_due_at: datetime
    rung: FallbackLevel | None
    at_risk: bool


def next_gates(book: Book) -> list[Gate]:
    """The nearest first."""
    capacity = (_capacity_gate(book, each) for each in capacity_auctions(book.settings))
    gates = [day_ahead_gate(book.known, book.settings), *capacity, *_intraday_gates(book)]
    return sorted(gates, key=lambda gate: gate.closes_at)


def _day_of_next(now: datetime, gate: time) -> date:
    return day_of(now) + ONE_DAY * (now >= at_local(day_of(now), gate))


def day_ahead_gate(known: StoreView, settings: Settings) -> Gate:
    rules = settings.markets.day_ahead
    day = _day_of_next(known.now, rules.gate) + ONE_DAY
    bid, due_at = standing_bid(known, day), at_local(day - ONE_DAY, settings.schedule.day_ahead)
    at_risk = not bid and known.now >= due_at + _BID_GRACE
    return Gate(DAY_AHEAD, day, rules.gate_for(day), due_at, bid.fallback.rung if bid else None, at_risk)


def _capacity_gate(book: Book, auction: CapacityAuction) -> Gate:
    now = book.known.now
    eve = _day_of_next(now, auction.gate)
    made = book.standing_offers(eve + ONE_DAY).get(auction.name)
    due_at, rung = at_local(eve, auction.due), made.fallback.rung if made else None
    at_risk = not made and now >= due_at + _BID_GRACE
    return Gate(auction.name, eve + ONE_DAY, at_local(eve, auction.gate), due_at, rung, at_risk)


def _intraday_gates(book: Book) -> Iterator[Gate]:
    """None is ever at risk, since Medvind writes no order where it has nothing to trade."""
    rules = book.settings.markets.intraday
    for number, clock in enumerate(
        rules.auction_gates if rules.enabled and rules.timing == "auctions" else (), 1
    ):
        day = _day_of_next(book.known.now, clock)
        closes_at = at_local(day, clock)
        due_at = closes_at - timedelta(minutes=rules.auction_lead_minutes)
        made = book.known.last(OrderBatch, utc_text(due_at), utc_text(closes_at))
        rung = made.fallback.rung if made and made.auction == number and made.was_published else None
        yield Gate(f"ida{number}", day + ONE_DAY * (number < 3), closes_at, due_at, rung, False)


def missed_gates(known: StoreView, settings: Settings) -> Iterator[date]:
    for day in (day_of(known.now), day_of(known.now) + ONE_DAY):
        closed = known.now >= settings.markets.day_ahead.gate_for(day)
        is_sold_by_another_bid = known.series_or_zero(["day_ahead_reported_mw"], day_span(day)).any()
        if (
            closed
            and has_known_position(known, day)
            and not (standing_bid(known, day) or is_sold_by_another_bid)
        ):
            yield day


def gate_problems(gates: list[Gate], missed: list[date], *, is_halted: bool) -> Iterator[Concern]:
    trouble = troubles.BID_HALTED if is_halted else troubles.BID_OVERDUE
    for gate in (each for each in gates if each.at_risk):
        text = f"No {gate.market} bid for {gate.day} yet; the gate closes at {local_text(gate.closes_at)}."
        yield Concern(trouble, text, deadline=gate.closes_at, about={"market": gate.market})
    for day in missed:
        text = f"The day-ahead gate for {day} closed without a bid."
        yield Concern(troubles.GATE_MISSED, text, about={"day": str(day)})
