"""Paper trading: Medvind clears its own bids against the market's prices."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np

from models.bidding.energy.intraday import paper_fills_mw, standing_price_eur_mwh
from models.bidding.energy.records import OrderBatch, PaperFills
from models.bidding.reserves.activation import paper_activation_mw, paper_signal_mw
from models.bidding.reserves.offering import paper_awards_mw
from models.bidding.reserves.records import CapacityOffer
from models.bidding.reserves.restoring import paper_price_eur_mwh
from models.core.arrays import Floats, fill, indices
from models.core.calendar import ONE_DAY, day_of, day_span, first_quarter_from, start_of
from models.data.series import SERIES, Facts
from models.markets.catalogue import ENERGY_MARKETS
from models.markets.lots import in_lots
from models.markets.reserve_products import BACKING_ROWS, SIGNALLED, needs_bids, rows_of
from models.markets.rules import AUCTION_RESULT_DELAY
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import real_capacity, real_regulation, real_signals
from scheduler.portfolio.open_orders import OpenOrder, orders_since
from scheduler.portfolio.positions import ACTIVATED, AWARDED, BID, BID_PRICE, open_offers
from scheduler.portfolio.trades import really_traded_days
from scheduler.store.base import Store, StoreView
from scheduler.venues.base import Venue

_RESULT_DELAY = timedelta(hours=1)


def paper_signal(truth: StoreView, settings: Settings, known: StoreView, span: range) -> Floats:
    """What the TSO asks of the plant's controller, with a row for each signalled product."""
    bids = needs_bids(settings.park.zone)[:, None]
    held_mw = np.where(
        bids, known.series_or_zero(BID, span), known.series_or_zero(AWARDED, span)[BACKING_ROWS]
    )
    if not held_mw[SIGNALLED].any():
        return np.asarray(held_mw[SIGNALLED])
    zone = real_signals(truth, span)
    bid_eur_mwh = np.where(bids, known.series_or_zero(BID_PRICE, span), np.nan)
    return np.asarray(paper_signal_mw(held_mw, bid_eur_mwh, zone, settings.markets)[SIGNALLED])


@dataclass(frozen=True)
class PaperVenue(Venue):
    """A backtest gives it the `actual_prices`. Live it has none, and knows no more than the jobs do."""

    AWAITS_REPORTS = False
    actual_prices: StoreView | None = None

    @property
    def can_fill_any_order(self) -> bool:
        continuous = self.settings.markets.intraday.timing == "continuous"
        return not (continuous and self.actual_prices and "intraday_eur_mwh" not in self._in_history)

    def collect_fills(self, store: Store, now: datetime) -> None:
        known = store.as_of(now)
        batch, closed = known.last(OrderBatch), self.closed_days(known)
        if (
            batch
            and batch.status == "published"
            and closed.isdisjoint(batch.days)
            and (not batch.auction or now >= batch.decided_at)
        ):
            self._fill(store, known, batch)
        for offer in open_offers(known, day_of(now) - ONE_DAY):
            if offer.day not in closed and (awards := self._awards(known, offer)) is not None:
                store.write(now, awards, [replace(offer, status="cleared")])

    def collect_activations(self, store: Store, now: datetime) -> bool:
        if not self.actual_prices:
            return False
        quarter = first_quarter_from(now)
        span = range(quarter, quarter + 1)
        bid_mw, price = np.split(store.as_of(now).series_or_zero(BID + BID_PRICE, span)[:, 0], 2)
        if not bid_mw.any():
            return False
        zone = real_regulation(self.actual_prices, span)
        activated_mw = paper_activation_mw(bid_mw, price, zone, self.settings.markets)
        named = zip(ACTIVATED, activated_mw, strict=True)
        store.write(
            now, [Facts.known_at(now, name, indices(span), np.array([mw])) for name, mw in named if mw]
        )
        return bool(activated_mw.any())

    def open_orders(self, known: StoreView, span: range) -> list[OpenOrder]:
        markets = self.settings.markets
        since = (
            known.now
            - timedelta(minutes=max(markets.intraday.valid_minutes, markets.intraday.auction_lead_minutes))
            - AUCTION_RESULT_DELAY
        )
        return [
            each for each in orders_since(known, since, span, markets) if each.batch.decided_at > known.now
        ]

    def closed_days(self, known: StoreView) -> set[date]:
        return really_traded_days(known)

    def refuses_reports(self, known: StoreView, market: str, day: date) -> str | None:
        if market in ENERGY_MARKETS or day in self.closed_days(known):
            return None
        return "markets.fills is paper, so this trade would count twice. Set it to confirmed."

    def _fill(self, store: Store, known: StoreView, batch: OrderBatch) -> None:
        """Later jobs may use the volume at once. In a backtest the price is known only after delivery."""
        orders, span, truth = batch.orders, batch.orders.span, self.actual_prices or known
        sold_mw, bought_mw, battery_mw = known.series_or_zero(
            ("intraday_sold_mw", "intraday_bought_mw", "intraday_battery_mw"), span
        )
        price, room_mw = self._market(known, batch, sold_mw + bought_mw)
        filled_mw, spot = (
            paper_fills_mw(orders, price, room_mw, self.settings.markets),
            truth.series("day_ahead_eur_mwh", span),
        )
        at, price = np.flatnonzero(filled_mw), fill(price, 0)
        totals = {
            "intraday_sold_mw": sold_mw + np.maximum(filled_mw, 0),
            "intraday_bought_mw": bought_mw - np.minimum(filled_mw, 0),
            "intraday_battery_mw": battery_mw
            + orders.battery_mw * filled_mw / np.where(filled_mw, orders.sell_mw, 1),
        }
        facts = [
            Facts.known_at(known.now, name, span.start + at, values[at]) for name, values in totals.items()
        ]
        paid_eur_h = (
            fill(truth.series("intraday_paid_eur_h", span), (sold_mw - bought_mw) * fill(spot, 0))
            + filled_mw * price
        )
        paid = Facts.as_published("intraday_paid_eur_h", span.start + at, paid_eur_h[at])
        facts.append(paid if self.actual_prices else paid.dated(known.now))
        store.write(
            known.now, facts, [replace(batch, status="cleared"), PaperFills(batch.key, filled_mw, price)]
        )

    def _market(self, known: StoreView, batch: OrderBatch, traded_mw: Floats) -> tuple[Floats, Floats]:
        """The price that each order meets, and the MW left for it. Live, the day-ahead price stands in."""
        span, markets, truth = batch.orders.span, self.settings.markets, self.actual_prices or known
        spot, price, volume_mw = (
            truth.series(name, span)
            for name in ("day_ahead_eur_mwh", f"{batch.market}_eur_mwh", f"{batch.market}_volume_mw")
        )
        if not self.actual_prices:
            price = fill(price, spot) if batch.auction else spot
        room_mw = fill(
            markets.intraday.max_volume_share * volume_mw,
            0 if f"{batch.market}_volume_mw" in self._in_history else np.inf,
        )
        if batch.auction:
            return price, room_mw
        if not self.can_fill_any_order:
            imbalance = truth.series("imbalance_eur_mwh", span)
            return paper_price_eur_mwh(batch.orders, spot, imbalance, markets), room_mw - traded_mw
        return standing_price_eur_mwh(batch, spot, price, markets), room_mw - traded_mw

    @cached_property
    def _in_history(self) -> set[str]:
        """The intraday series that a backtest has at all. A gap in one of them means that nothing traded."""
        names = (name for name in SERIES if name.startswith(("intraday_", "ida")))
        return {name for name in names if self.actual_prices and self.actual_prices.extent(name)}

    def _awards(self, known: StoreView, offer: CapacityOffer) -> list[Facts] | None:
        """None until the offer's prices are there. If delivery comes first, it lapses."""
        if known.now < offer.gate + _RESULT_DELAY:
            return None
        markets, span = self.settings.markets, day_span(offer.day)
        real = real_capacity(self.actual_prices or known, span)
        unpriced = np.isnan(real.price_eur_mw_h[offer.offered_mw > 0]).any() and not self.actual_prices
        if unpriced and known.now < start_of(span.start):
            return None
        before_mw, share = (
            known.series_or_zero(AWARDED, span),
            markets.capacity(offer.market).max_volume_share,
        )
        taken_mw = paper_awards_mw(offer.priced_steps, span, real, before_mw, share)
        total_mw = before_mw + in_lots(taken_mw, span, markets, self.settings.park.zone)
        return [
            Facts.known_at(known.now, AWARDED[row], indices(span), total_mw[row])
            for row in np.flatnonzero(rows_of(market=offer.market))
        ]
