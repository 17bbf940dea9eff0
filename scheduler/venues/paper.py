"""Paper trading: Medvind clears its own bids against the market's prices."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from models.bidding.energy.intraday import paper_fills_mw
from models.bidding.energy.records import OrderBatch
from models.bidding.reserves.capacity import in_lots, paper_awards_mw
from models.bidding.reserves.mfrr_energy import Regulation, paper_activation_mw
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_of, day_span, first_quarter_from, start_of
from models.data.series import Facts
from models.markets.reserve_products import rows_of
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.portfolio.open_orders import OpenOrder, orders_since
from scheduler.portfolio.positions import ACTIVATED, AWARDED, BID, BID_PRICE, open_offers
from scheduler.portfolio.trades import really_traded_days
from scheduler.store.base import Store, StoreView
from scheduler.venues.base import Venue

_RESULT_DELAY = timedelta(hours=1)
_REGULATION = (
    *("day_ahead_eur_mwh", "mfrr_up_eur_mwh", "mfrr_down_eur_mwh"),
    *("mfrr_up_activated_mw", "mfrr_down_activated_mw", "regulation_direction"),
)


@dataclass(frozen=True)
class PaperVenue(Venue):
    """A backtest gives it the `actual_prices`. Live it has none, and knows no more than the jobs do."""

    AWAITS_REPORTS = False
    actual_prices: StoreView | None = None

    def collect_fills(self, store: Store, now: datetime) -> None:
        known = store.as_of(now)
        batch, closed = known.last(OrderBatch), self.closed_days(known)
        if batch and batch.status == "published" and closed.isdisjoint(batch.days):
            store.write(now, self._fills(known, batch), [replace(batch, status="cleared")])
        for offer in open_offers(known, day_of(now) - ONE_DAY):
            if offer.day not in closed and (awards := self._awards(known, offer)) is not None:
                store.write(now, awards, [replace(offer, status="cleared")])

    def collect_activations(self, store: Store, now: datetime) -> bool:
        if not self.actual_prices:
            return False
        quarter = first_quarter_from(now)
        span = range(quarter, quarter + 1)
        bid_mw, price = np.split(store.as_of(now).amounts(BID + BID_PRICE, span)[:, 0], 2)
        if not bid_mw.any():
            return False
        zone = Regulation(*(float(self.actual_prices.series(name, span)[0]) for name in _REGULATION))
        activated_mw = paper_activation_mw(bid_mw, price, zone, self.settings.markets)
        named = zip(ACTIVATED, activated_mw, strict=True)
        store.write(
            now, [Facts.known_at(now, name, indices(span), np.array([mw])) for name, mw in named if mw]
        )
        return bool(activated_mw.any())

    def open_orders(self, known: StoreView, span: range) -> list[OpenOrder]:
        markets = self.settings.markets
        since = known.now - timedelta(minutes=markets.intraday.valid_minutes)
        return [
            each for each in orders_since(known, since, span, markets) if each.batch.expires_at > known.now
        ]

    def closed_days(self, known: StoreView) -> set[date]:
        return really_traded_days(known)

    def refuses_reports(self, known: StoreView, market: str, day: date) -> str | None:
        if market == "mfrr-energy" or day in self.closed_days(known):
            return None
        return "markets.fills is paper, so this trade would count twice. Set it to confirmed."

    def _fills(self, known: StoreView, batch: OrderBatch) -> list[Facts]:
        """Live, with no intraday prices to go by, the day-ahead price stands in."""
        orders, span, market = batch.orders, batch.orders.span, self.actual_prices or known
        price = market.series("intraday_eur_mwh" if self.actual_prices else "day_ahead_eur_mwh", span)
        sold_mw, bought_mw, battery_mw = known.amounts(
            ("intraday_sold_mw", "intraday_bought_mw", "intraday_battery_mw"), span
        )
        volume_mw = market.series("intraday_volume_mw", span)
        filled_mw = paper_fills_mw(orders, price, volume_mw, sold_mw + bought_mw, self.settings.markets)
        at = np.flatnonzero(filled_mw)
        totals = {
            "intraday_sold_mw": sold_mw[at] + np.maximum(filled_mw[at], 0),
            "intraday_bought_mw": bought_mw[at] - np.minimum(filled_mw[at], 0),
            "intraday_battery_mw": battery_mw[at]
            + orders.battery_mw[at] * filled_mw[at] / orders.sell_mw[at],
        }
        return [Facts.known_at(known.now, name, span.start + at, values) for name, values in totals.items()]

    def _awards(self, known: StoreView, offer: CapacityOffer) -> list[Facts] | None:
        """None until the offer's prices are there. If delivery comes first, it lapses."""
        if known.now < offer.gate + _RESULT_DELAY:
            return None
        markets, span = self.settings.markets, day_span(offer.day)
        real = real_capacity(self.actual_prices or known, span)
        unpriced = np.isnan(real.price_eur_mw_h[offer.offered_mw > 0]).any() and not self.actual_prices
        if unpriced and known.now < start_of(span.start):
            return None
        before_mw, share = known.amounts(AWARDED, span), markets.capacity(offer.market).max_volume_share
        taken_mw = paper_awards_mw(offer.offered_mw, offer.price_eur_mw_h, real, before_mw, share)
        total_mw = before_mw + in_lots(taken_mw, offer.market, markets, self.settings.park.zone)
        return [
            Facts.known_at(known.now, AWARDED[row], indices(span), total_mw[row])
            for row in np.flatnonzero(rows_of(market=offer.market))
        ]
