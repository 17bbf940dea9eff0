"""Keeps the zone's best prices for the next plan, and four figures of each quarter for later backtests."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import accumulate

import numpy as np

from connectors.exchange.continuous.zone_market import ZoneMarket
from models.core.arrays import mean_or
from models.core.calendar import quarter_of, start_of
from models.data.series import Facts
from models.forecast.prices.quotes import WIDEST_HALF_SPREAD_EUR, Quotes
from models.trading.execution import Depth, Offer
from scheduler.context import JobContext
from scheduler.inputs.validation import store_plausible

_EVERY, _LAST_HOUR = timedelta(seconds=10), timedelta(hours=1)
# For the last trades to come in.
_AFTER_THE_GATE = timedelta(minutes=1)
_SERIES = "intraday_bid_eur_mwh", "intraday_ask_eur_mwh", "intraday_volume_mw", "intraday_eur_mwh"


class Recorder:
    def __init__(self, market: ZoneMarket) -> None:
        self._market = market
        self._quoted_at: datetime | None = None
        self._swept = 0
        self._closes_at: dict[int, datetime] = {}
        self._seen: dict[int, list[tuple[float, float]]] = defaultdict(list)

    def look(self, context: JobContext, *, is_fresh: bool) -> None:
        now = context.clock()
        if is_fresh and not (self._quoted_at and abs(now - self._quoted_at) < _EVERY):
            self._quoted_at = now
            self._quote(context, now)
        self._record_closed(context, now)
        if self._swept != quarter_of(now):
            self._swept = quarter_of(now)
            self._market.forget_the_past(now)

    def _quote(self, context: JobContext, now: datetime) -> None:
        start, least_mw = quarter_of(now), context.settings.markets.intraday.min_order_mw
        contracts = {
            at: each for at, each in self._market.open_contracts(now).items() if 0 <= at - start < 200
        }
        table = np.full((3, max(contracts, default=start) + 1 - start), np.nan)
        for quarter, contract in contracts.items():
            table[:, quarter - start] = bid, ask, _ = _quote(self._market.depth(contract.id), least_mw)
            closes_at = contract.closes_at or start_of(quarter)
            if closes_at - now <= _LAST_HOUR:
                self._closes_at[quarter] = closes_at
                self._seen[quarter].append((bid, ask))
        context.store.overwrite(Quotes(now, start, *table))

    def _record_closed(self, context: JobContext, now: datetime) -> None:
        closed = sorted(quarter for quarter, at in self._closes_at.items() if now >= at + _AFTER_THE_GATE)
        if not closed:
            return
        rows = [
            (*(mean_or(side, np.nan) for side in np.array(self._seen[at]).T), *self._market.traded(at))
            for at in closed
        ]
        columns = zip(_SERIES, np.array(rows).T.round(2), strict=True)
        facts = [Facts.known_at(now, name, np.array(closed), values) for name, values in columns]
        store_plausible(now, context.store, context.settings, facts)
        for quarter in closed:
            del self._closes_at[quarter], self._seen[quarter]


def _quote(depth: Depth, least_mw: float) -> tuple[float, float, float]:
    """The best bid and ask, and the MW that both sides show near them."""
    (bid, bid_mw), (ask, ask_mw) = (_best(depth.met_by(side), least_mw) for side in (1, -1))
    return bid, ask, min(bid_mw, ask_mw) or max(bid_mw, ask_mw)


def _best(offers: list[Offer], least_mw: float) -> tuple[float, float]:
    """At the price that the smallest order would need."""
    sums_mw = accumulate(each.mw for each in offers)
    price = next(
        (o.price_eur for o, mw in zip(offers, sums_mw, strict=True) if mw >= least_mw - 1e-6), np.nan
    )
    return price, sum(each.mw for each in offers if abs(each.price_eur - price) <= WIDEST_HALF_SPREAD_EUR)
