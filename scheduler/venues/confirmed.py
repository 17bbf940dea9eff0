"""Real trading through files: people submit the bids, and only what they report counts."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import structlog

from connectors.exchange.intraday import order_id
from connectors.files.trades import PRODUCT_NAMES
from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_of, days_span, start_of, utc_text
from models.data.series import Facts
from models.markets.reserve_products import PRODUCTS, row_of
from scheduler.portfolio.open_orders import OpenOrder, orders_since
from scheduler.portfolio.positions import AWARDED
from scheduler.portfolio.trades import Trade, position_with, trades_in
from scheduler.store.base import Record, Store, StoreView
from scheduler.venues.base import Venue

log = structlog.get_logger()

_FILLED_ON_PAPER = (
    "intraday_sold_mw",
    "intraday_bought_mw",
    "intraday_battery_mw",
    "intraday_paid_eur_h",
    *AWARDED,
)
# No order is for a quarter further ahead than this.
_LONGEST_LEAD = 2 * ONE_DAY
# A fill may be reported in parts, so what one part leaves open is not ordered again at once.
_FURTHER_PARTS = timedelta(minutes=15)


class ConfirmedVenue(Venue):
    AWAITS_REPORTS = True

    def collect_fills(self, store: Store, now: datetime) -> None:
        """They come as reports instead. Any that were made on paper, for today or later, go."""
        known = store.as_of(now)
        span = days_span(day_of(now), day_of(now) + ONE_DAY)
        batches = known.all(OrderBatch, utc_text(now - _LONGEST_LEAD))
        on_paper: list[Record] = [
            replace(each, status="abandoned") for each in batches if each.status == "cleared"
        ]
        on_paper += [replace(offer, status="published") for offer in _cleared_on_paper(known, span)]
        if on_paper:
            nothing = [
                Facts.known_at(now, name, indices(span), np.zeros(len(span))) for name in _FILLED_ON_PAPER
            ]
            store.write(now, [*nothing, *position_with(known, trades_in(known, span))], on_paper)
            log.warning("paper trades for today and tomorrow dropped, since fills are now confirmed")

    def collect_activations(self, store: Store, now: datetime) -> bool:
        return False

    def closed_days(self, known: StoreView) -> set[date]:
        return set()

    def refuses_reports(self, known: StoreView, market: str, day: date) -> str | None:
        return None

    def open_orders(self, known: StoreView, span: range) -> list[OpenOrder]:
        reports: dict[int, list[Trade]] = defaultdict(list)
        for trade in trades_in(known, span):
            if trade.market == "intraday":
                reports[trade.quarter].append(trade)
        orders = orders_since(known, known.now - _LONGEST_LEAD, span, self.settings.markets)
        real = (order for order in orders if order.batch.status == "published")
        return list(
            filter(None, (self._still_open(known.now, order, reports[order.quarter]) for order in real))
        )

    def _still_open(self, now: datetime, order: OpenOrder, reports: list[Trade]) -> OpenOrder | None:
        """A later report answers the order that it names, or any. While the order is valid, only a full fill does."""
        batch, own = order.batch, order_id(self.settings.park, order.batch, order.quarter)
        answers = [t for t in reports if t.reported_at >= batch.issued_at and t.order_id in ("", own)]
        if not answers:
            return order
        filled = sum(trade.sell_mw for trade in answers if trade.order_id) / order.sell_mw > 1 - 1e-6
        quiet = all(now >= trade.reported_at + _FURTHER_PARTS for trade in answers if trade.sell_mw)
        return (
            None
            if filled or (quiet and batch.expires_at <= now)
            else order._replace(is_answered_in_part=True)
        )


def _cleared_on_paper(known: StoreView, span: range) -> list[CapacityOffer]:
    """An offer that a report has cleared has that report's trades."""
    offers = [each for each in known.all(CapacityOffer, str(day_of(known.now))) if each.status == "cleared"]
    reported = {
        (PRODUCTS[row_of(PRODUCT_NAMES[trade.market])].market, day_of(start_of(trade.quarter)))
        for trade in (trades_in(known, span) if offers else ())
        if trade.market in PRODUCT_NAMES
    }
    return [offer for offer in offers if (offer.market, offer.day) not in reported]
