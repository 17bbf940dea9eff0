"""The order book of one moment: which orders are open, and what may come of them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from models.bidding.energy.records import DayAheadBid, OrderBatch
from models.bidding.reserves.records import CapacityOffer, Steps
from models.core.arrays import Bools, Floats, indices, window
from models.core.calendar import ONE_DAY, day_of, day_span, days_span, start_of, utc_text
from models.markets.catalogue import INTRADAY
from models.markets.rules import AUCTION_RESULT_DELAY
from models.plant.park import Park
from models.trading.halt import ContinuousStop, Halt
from models.trading.mismatches import BOOKS, Mismatch, Reconciliation, UnknownPosition
from models.trading.orders import Order, Submission, Waits, order_at, state_at, state_by_events
from models.trading.states import NEVER_PLACED, OPEN, UNCONFIRMED, Event, OrderEvent, State
from models.trading.trades import CAPACITY_TRADED_AS, Trade, quarter_key
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import AWARDED, published_bids, read_committed
from scheduler.store.base import LAST_KEY, StoreView
from scheduler.support.memo import Memo

# No intraday order is for a quarter further ahead than this.
LONGEST_LEAD = 2 * ONE_DAY
S = TypeVar("S", bound=Submission)
_ByProduct = Mapping[tuple[str, int], Sequence[Trade]]


def trades_in(known: StoreView, span: range, kind: type[Trade] = Trade) -> list[Trade]:
    return known.all(kind, quarter_key(span.start), quarter_key(span.stop - 1) + LAST_KEY)


class _Stated(NamedTuple):
    orders: list[Order]
    at: datetime
    any_open: bool

    def holds_at(self, now: datetime) -> bool:
        return now == self.at or (now > self.at and not self.any_open)


# Most moments bring no news, so books share what they have worked out.
_LISTED: Memo[tuple[list[Order], set[date]]] = Memo(1024)
_STATED: Memo[_Stated] = Memo(256)
_HEARD: Memo[list[Order]] = Memo(1024)
_GROUPED: Memo[_ByProduct] = Memo(8)


def _day_of(order: Order) -> date:
    return day_of(start_of(order.quarter))


def _listed(submission: Submission, park: Park) -> tuple[list[Order], set[date]]:
    orders = submission.list_orders(park)
    return orders, set(map(_day_of, orders))


def _heard(orders: list[Order], events: list[OrderEvent]) -> list[Order]:
    happened: dict[str, list[Event]] = {order.id: [] for order in orders}
    for each in events:
        for of_order in [happened.get(each.order_id, [])] if each.order_id else happened.values():
            of_order.append(each.event)
    return [order._replace(state=state_by_events(order.submission, happened[order.id])) for order in orders]


def _by_product(trades: list[Trade]) -> _ByProduct:
    """By product and quarter."""
    groups = defaultdict(list)
    for trade in trades:
        product = CAPACITY_TRADED_AS.get(trade.market)
        groups[product.name if product else trade.market, trade.quarter].append(trade)
    return groups


@dataclass
class Book:
    """Reads the store, and remembers what it has read. `waits` are by market, and `unstored` is about to be booked."""

    known: StoreView
    settings: Settings
    waits: Mapping[str, Waits]
    unstored: Sequence[OrderEvent] = ()
    _listed_trades: dict[date, list[Trade]] = field(default_factory=dict, init=False)
    _trades: dict[date, _ByProduct] = field(default_factory=dict, init=False)
    _orders: dict[tuple[str, str, str], list[Order]] = field(default_factory=dict, init=False)
    _offers: tuple[date, list[tuple[CapacityOffer, State]]] | None = field(default=None, init=False)

    def events(self, submission: Submission) -> list[OrderEvent]:
        """The submission's events, in the order in which they count."""
        prefix = f"{submission.key}/{submission.KIND}/"
        fresh = (each for each in self.unstored if each.key.startswith(prefix))
        return sorted([*self.known.under(OrderEvent, prefix), *fresh], key=lambda each: each.place)

    def next_event(self, submission: Submission, event: Event) -> OrderEvent:
        """An event of Medvind's own, which counts after all others of this second."""
        return replace(submission.event(event, self.known.now), sequence=len(self.events(submission)))

    def state(self, submission: Submission) -> State:
        """The state of the submission as a whole. Single orders may have come further."""
        waits = self.waits[submission.market]
        answered_at = submission.answered_at if isinstance(submission, CapacityOffer) else None
        events = [each.event for each in self.events(submission) if not each.order_id]
        quiet_from = answered_at + waits.further_parts if answered_at else None
        return state_at(self.known.now, submission, events, waits, quiet_from)

    def orders(self, submission: Submission) -> list[Order]:
        """The submission's orders, each with its state."""
        if (key := (submission.KIND, submission.key, submission.status)) not in self._orders:
            self._orders[key] = self._with_states(submission)
        return self._orders[key]

    def _with_states(self, submission: Submission) -> list[Order]:
        """Time changes only open orders. The others keep their states until an event or a trade comes."""
        now, park, waits = self.known.now, self.settings.park, self.waits[submission.market]
        key, events = (submission.KIND, submission.key), self.events(submission)
        listed, days = _LISTED.get(key, (submission, park), lambda: _listed(submission, park))
        reported = {day: self._reported(day) for day in days}

        def work_out() -> _Stated:
            answers = (reported[_day_of(each)].get((each.product, each.quarter), ()) for each in listed)
            orders = [
                order_at(now, each, events, trades, waits)
                for each, trades in zip(listed, answers, strict=True)
            ]
            return _Stated(orders, now, any(each.state in OPEN for each in orders))

        inputs = listed, waits, *reported.values(), *events
        return _STATED.get(key, inputs, work_out, lambda held: held.holds_at(now)).orders

    def as_heard(self, submission: Submission) -> list[Order]:
        """Its orders, with the states that their events alone give them. That shows which a market has had."""
        key, park, events = (submission.KIND, submission.key), self.settings.park, self.events(submission)
        listed = _LISTED.get(key, (submission, park), lambda: _listed(submission, park))[0]
        return _HEARD.get(key, (listed, *events), lambda: _heard(listed, events))

    def trades_on(self, day: date) -> list[Trade]:
        """The real ones, by quarter, market and id."""
        if day not in self._listed_trades:
            self._listed_trades[day] = trades_in(self.known, day_span(day))
        return self._listed_trades[day]

    def follow(self, before: "Book", booked: Sequence[Trade]) -> None:
        """Take over the trades that the book `before` a write had read, so that a large report is not read back."""
        by_day = defaultdict(list)
        for trade in booked if before._listed_trades else ():
            if type(trade) is Trade:
                by_day[day_of(start_of(trade.quarter))].append(trade)
        for day, held in before._listed_trades.items():
            if fresh := by_day.get(day):
                merged = {(each.quarter, each.market, each.id): each for each in (*held, *fresh)}
                self._listed_trades[day] = [merged[key] for key in sorted(merged)]

    def _reported(self, day: date) -> _ByProduct:
        if day not in self._trades:
            trades = self.trades_on(day)
            self._trades[day] = _GROUPED.get(day, trades, lambda: _by_product(trades))
        return self._trades[day]

    def expects_reports(self, market: str) -> bool:
        return self.waits[market].report_due is not None

    def is_overdue(self, market: str, decided_at: datetime) -> bool:
        """Whether an outcome from that moment should have been reported by now."""
        due = self.waits[market].report_due
        return due is not None and self.known.now >= decided_at + due

    @property
    def halt(self) -> Halt | None:
        """The halt that is in force. It is read each time, since it may come while a decision runs."""
        return self._in_force(Halt)

    @property
    def continuous_stop(self) -> Halt | None:
        return self._in_force(ContinuousStop)

    def _in_force(self, kind: type[Halt]) -> Halt | None:
        found = self.known.last(kind)
        return found if found and found.in_force else None

    @property
    def was_resumed_today(self) -> bool:
        found = self.known.last(Halt)
        return bool(found and not found.in_force and day_of(found.at) >= day_of(self.known.now))

    def in_market(self, revisions: Sequence[S]) -> S:
        """The revision that its auction holds: one that was accepted and not replaced, or else the last written."""
        for revision in reversed(revisions) if len(revisions) > 1 else ():
            happened = {each.event for each in self.events(revision)}
            if Event.ACCEPTED in happened and Event.REPLACED not in happened:
                return revision
        return revisions[-1]

    def bid_in_market(self, day: date) -> DayAheadBid | None:
        revisions = published_bids(self.known, day)
        bid = self.in_market(revisions) if revisions else None
        return None if bid and bid.is_withdrawal else bid

    def placed_orders(self, span: range) -> dict[int, list[Order]]:
        """By quarter, all intraday orders that a trade may stem from, oldest first."""
        found = defaultdict(list)
        batches = self.known.all(
            OrderBatch, utc_text(start_of(span.start) - LONGEST_LEAD), quarter_key(span.stop)
        )
        for batch in (each for each in batches if each.orders.has_any_in(span)):
            for order in self.as_heard(batch):
                if order.quarter in span and order.state not in NEVER_PLACED:
                    found[order.quarter].append(order)
        return found

    @cached_property
    def recent_batches(self) -> list[OrderBatch]:
        """Those that may have open orders. Of the many that Medvind works itself, few have not ended."""
        longest = LONGEST_LEAD
        if self.waits[INTRADAY].silence_ends:
            rules = self.settings.markets.intraday
            longest = timedelta(minutes=max(rules.valid_minutes, rules.auction_lead_minutes))
        batches = self.known.all(OrderBatch, utc_text(self.known.now - longest - AUCTION_RESULT_DELAY))
        return [each for each in batches if not each.worked or self.state(each) in OPEN]

    def holding_orders(self, span: range) -> list[Order]:
        """The intraday orders that keep their quarters from being traded again."""
        near = (each for each in self.recent_batches if each.orders.has_any_in(span))
        recent = (order for batch in near for order in self.orders(batch) if order.quarter in span)
        return [each for each in recent if each.state in OPEN or each.rests_on_paper(self.known.now)]

    def open_orders(self, span: range, without: Collection[str] = ()) -> list[Order]:
        """The intraday orders that may yet trade, or whose outcome is unknown, `without` the batches of those keys."""
        return [o for o in self.holding_orders(span) if o.state in OPEN and o.submission.key not in without]

    def current_orders(self) -> list[Order]:
        """The open intraday orders for today and tomorrow."""
        today = day_of(self.known.now)
        return self.open_orders(days_span(today, today + ONE_DAY))

    def awaits_withdrawal(self, order: Order) -> bool:
        """Whether it may still fill after its cancellation was asked for. A report since then says that it is out."""
        if order.state is not State.CANCELLING or self.known.now >= order.submission.valid_until:
            return False
        own = (each for each in self.events(order.submission) if each.order_id in ("", order.id))
        asked_at = min(each.at for each in own if each.event is Event.CANCEL_REQUESTED)
        return not order.reported_at or order.reported_at < asked_at

    def uses_battery(self, order: Order) -> bool:
        return abs(order.battery_mw) >= self.settings.markets.volume_tick_mw

    def worst_case_mw(self, span: range, side: Floats, without: Collection[str] = ()) -> Floats:
        """What the open orders add to the position, if just those fill that are on each quarter's `side`."""
        added_mw = np.zeros(len(span))
        for order in self.open_orders(span, without):
            if order.sell_mw * side[at := order.quarter - span.start] > 0:
                added_mw[at] += order.left_mw
        return added_mw

    def _last_revisions(self, since: date) -> list[tuple[CapacityOffer, State]]:
        """Of each auction for the days from `since` on, the last offer that may have reached it, and its state."""
        if not self._offers or since < self._offers[0]:
            offers = sorted(self.known.all(CapacityOffer, str(since)), key=lambda each: each.issued_at)
            states = ((offer, self.state(offer)) for offer in offers)
            last = {(o.day, o.name): (o, state) for o, state in states if state not in NEVER_PLACED}
            self._offers = since, list(last.values())
        return [(offer, state) for offer, state in self._offers[1] if offer.day >= since]

    def standing_offers(self, day: date) -> dict[str, CapacityOffer]:
        """The capacity offer that counts in each of a day's auctions, by the auction's name."""
        return {offer.name: offer for offer, _ in self._last_revisions(day) if offer.day == day}

    def open_offers(self, since: date) -> list[CapacityOffer]:
        """The capacity offers, for the days from `since` on, of which more may turn out to be awarded."""
        offers = (offer for offer, state in self._last_revisions(since) if state in OPEN)
        return [offer for offer in offers if not self._is_taken_out(offer)]

    def _is_taken_out(self, offer: CapacityOffer) -> bool:
        """A withdrawal that the TSO has accepted whole gets no result, and needs none."""
        states = {each.state for each in self.as_heard(offer)} if offer.is_withdrawal else set()
        return states == {State.ACCEPTED}

    def capacity_mw(self, span: range, without: Collection[CapacityOffer] = ()) -> Floats:
        """What has been awarded, and what is on offer and so may be."""
        committed_mw = self.known.series_or_zero(AWARDED, span)
        for offer in self.open_offers(day_of(start_of(span.start))):
            if all(offer.key != each.key for each in without):
                committed_mw += window(self._awaited_mw(offer), day_span(offer.day).start, span, 0)
        return committed_mw

    def _awaited_mw(self, offer: CapacityOffer) -> Floats:
        if offer.answered_at or not (earlier := self.unreplaced(offer)):
            return offer.awaited_mw
        return np.asarray(
            np.max([offer.awaited_mw, *(each.power_mw.sum(axis=0) for each in earlier)], axis=0)
        )

    def unreplaced(self, offer: CapacityOffer) -> tuple[Steps, ...]:
        """The earlier revisions, if the TSO may hold bids of theirs since it has not taken all of this one's."""
        states = (each.state for each in self.as_heard(offer)) if offer.replaces else ()
        return offer.replaces if (UNCONFIRMED | NEVER_PLACED).intersection(states) else ()

    def committed_mw(self, span: range) -> Floats:
        """All reserves that may still be called."""
        return read_committed(self.known, span, self.capacity_mw(span))

    def mismatches(self, day: date) -> tuple[Mismatch, ...]:
        found = self.known.get(Reconciliation, str(day))
        return found.mismatches if found else ()

    def unknown_positions(self, since: date) -> list[UnknownPosition]:
        return [each for each in self.known.all(UnknownPosition, str(since)) if self._unknown_in(each)]

    def _unknown_in(self, doubt: UnknownPosition) -> list[int]:
        span = range(0) if doubt.confirmed else day_span(doubt.day)
        if doubt.market == BOOKS or not span:
            return list(span)
        # It may have been entered on a clock that was ahead.
        if self.known.now < self.settings.markets.day_ahead.gate_for(doubt.day) or self.bid_in_market(
            doubt.day
        ):
            return []
        return list(indices(span)[np.isnan(self.known.series("day_ahead_reported_mw", span))].tolist())

    def disputed(self, span: range) -> Bools:
        """The quarters whose position is in doubt."""
        first = day_of(start_of(span.start))
        quarters = [
            each.quarter for day in self.known.all(Reconciliation, str(first)) for each in day.mismatches
        ]
        quarters += [quarter for each in self.unknown_positions(first) for quarter in self._unknown_in(each)]
        return np.isin(indices(span), quarters) if quarters else np.zeros(len(span), dtype=bool)
