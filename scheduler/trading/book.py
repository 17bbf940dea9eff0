"""The order book of one moment: which orders are open, and what may come of them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np

from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import Bools, Floats, indices, window
from models.core.calendar import ONE_DAY, day_of, day_span, start_of, utc_text
from models.markets.catalogue import INTRADAY
from models.markets.rules import AUCTION_RESULT_DELAY
from models.trading.mismatches import Mismatch, Reconciliation
from models.trading.orders import Order, Submission, Waits, order_at, state_at
from models.trading.states import NEVER_PLACED, OPEN, Event, OrderEvent, State
from models.trading.trades import CAPACITY_TRADED_AS, Trade, quarter_key
from scheduler.config.settings import Settings
from scheduler.portfolio.positions import AWARDED, read_committed
from scheduler.store.base import LAST_KEY, StoreView

# No intraday order is for a quarter further ahead than this.
LONGEST_LEAD = 2 * ONE_DAY


def trades_in(known: StoreView, span: range, kind: type[Trade] = Trade) -> list[Trade]:
    return known.all(kind, quarter_key(span.start), quarter_key(span.stop - 1) + LAST_KEY)


@dataclass
class Book:
    """Reads the store, and remembers what it has read. `waits` are by market, and `unstored` is about to be booked."""

    known: StoreView
    settings: Settings
    waits: Mapping[str, Waits]
    unstored: Sequence[OrderEvent] = ()
    _trades: dict[date, dict[tuple[str, int], list[Trade]]] = field(default_factory=dict, init=False)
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
            events = self.events(submission)
            waits = self.waits[submission.market]
            self._orders[key] = [
                order_at(self.known.now, order, events, self._reported(order), waits)
                for order in submission.list_orders(self.settings.park)
            ]
        return self._orders[key]

    def _reported(self, order: Order) -> list[Trade]:
        day = day_of(start_of(order.quarter))
        if day not in self._trades:
            self._trades[day] = defaultdict(list)
            for trade in trades_in(self.known, day_span(day)):
                product = CAPACITY_TRADED_AS.get(trade.market)
                self._trades[day][product.name if product else trade.market, trade.quarter].append(trade)
        return self._trades[day][order.product, order.quarter]

    def is_overdue(self, market: str, decided_at: datetime) -> bool:
        """Whether an outcome from that moment should have been reported by now."""
        due = self.waits[market].report_due
        return due is not None and self.known.now >= decided_at + due

    def _intraday_orders(self, span: range, since: datetime) -> list[Order]:
        batches = self.known.all(OrderBatch, utc_text(since))
        near = (each for each in batches if window(each.orders.sell_mw, each.orders.start, span, 0).any())
        return [order for batch in near for order in self.orders(batch) if order.quarter in span]

    def placed_orders(self, span: range) -> dict[int, list[Order]]:
        """By quarter, all intraday orders that a trade may stem from, oldest first."""
        found = defaultdict(list)
        for order in self._intraday_orders(span, start_of(span.start) - LONGEST_LEAD):
            if order.state not in NEVER_PLACED:
                found[order.quarter].append(order)
        return found

    def holding_orders(self, span: range) -> list[Order]:
        """The intraday orders that keep their quarters from being traded again."""
        now = self.known.now
        longest = LONGEST_LEAD
        if self.waits[INTRADAY].silence_ends:
            rules = self.settings.markets.intraday
            longest = timedelta(minutes=max(rules.valid_minutes, rules.auction_lead_minutes))
        recent = self._intraday_orders(span, now - longest - AUCTION_RESULT_DELAY)
        return [each for each in recent if each.state in OPEN or each.rests_on_paper(now)]

    def open_orders(self, span: range) -> list[Order]:
        """The intraday orders that may yet trade, or whose outcome is unknown."""
        return [order for order in self.holding_orders(span) if order.state in OPEN]

    def uses_battery(self, order: Order) -> bool:
        return abs(order.battery_mw) >= self.settings.markets.volume_tick_mw

    def worst_case_mw(self, span: range, side: Floats) -> Floats:
        """What the open orders add to the position, if just those fill that are on each quarter's `side`."""
        added_mw = np.zeros(len(span))
        for order in self.open_orders(span):
            if order.sell_mw * side[at := order.quarter - span.start] > 0:
                added_mw[at] += order.sell_mw - order.filled_mw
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
        return [offer for offer, state in self._last_revisions(since) if state in OPEN]

    def capacity_mw(self, span: range, without: Collection[CapacityOffer] = ()) -> Floats:
        """What has been awarded, and what is on offer and so may be."""
        committed_mw = self.known.series_or_zero(AWARDED, span)
        for offer in self.open_offers(day_of(start_of(span.start))):
            if all(offer.key != each.key for each in without):
                committed_mw += window(offer.awaited_mw, day_span(offer.day).start, span, 0)
        return committed_mw

    def committed_mw(self, span: range) -> Floats:
        """All reserves that may still be called."""
        return read_committed(self.known, span, self.capacity_mw(span))

    def mismatches(self, day: date) -> tuple[Mismatch, ...]:
        found = self.known.get(Reconciliation, str(day))
        return found.mismatches if found else ()

    def disputed(self, span: range) -> Bools:
        """The quarters whose position is in doubt."""
        days = self.known.all(Reconciliation, str(day_of(start_of(span.start))))
        quarters = [each.quarter for day in days for each in day.mismatches]
        return np.isin(indices(span), quarters) if quarters else np.zeros(len(span), dtype=bool)
