"""Real trading through files: people submit the bids, and only what they report counts."""

from collections import defaultdict
from datetime import datetime

from connectors.exchange.intraday import order_id
from models.core.calendar import ONE_DAY
from scheduler.portfolio.open_orders import OpenOrder, orders_since
from scheduler.portfolio.trades import Trade, trades_in
from scheduler.store.base import Store, StoreView
from scheduler.venues.base import Venue

# No order is for a quarter further ahead than this.
_LONGEST_LEAD = 2 * ONE_DAY


class ConfirmedVenue(Venue):
    AWAITS_REPORTS = True

    def collect_fills(self, store: Store, now: datetime) -> None:
        """They come through the inbox and HTTP instead."""

    def collect_activations(self, store: Store, now: datetime) -> bool:
        return False

    def refuses_reports(self, market: str) -> str | None:
        return None

    def open_orders(self, known: StoreView, span: range) -> list[OpenOrder]:
        reports: dict[int, list[Trade]] = defaultdict(list)
        for trade in trades_in(known, span):
            if trade.market == "intraday":
                reports[trade.quarter].append(trade)
        orders = orders_since(known, known.now - _LONGEST_LEAD, span, self.settings.markets)
        return [order for order in orders if not self._is_answered(known.now, order, reports[order.quarter])]

    def _is_answered(self, now: datetime, order: OpenOrder, reports: list[Trade]) -> bool:
        """By a later report that names this order or none. While the order is valid, only by a full fill."""
        batch, own = order.batch, order_id(self.settings.park, order.batch, order.quarter)
        answers = [t for t in reports if t.reported_at >= batch.issued_at and t.order_id in ("", own)]
        filled_mw = sum(trade.sell_mw for trade in answers if trade.order_id)
        return bool(answers) and (batch.expires_at <= now or filled_mw / order.sell_mw > 1 - 1e-6)
