"""The paper trades that a position holds."""

from collections.abc import Iterator

import numpy as np

from models.markets.catalogue import INTRADAY
from models.trading.trades import CAPACITY_TRADED_AS, INTRADAY_SERIES, AssumedTrade, Trade, quarter_key
from scheduler.store.base import StoreView
from scheduler.trading.book import trades_in


def paper_trades(known: StoreView, market: str, span: range) -> list[Trade]:
    """Those of intraday trading, or of one capacity product."""
    stored = (each for each in trades_in(known, span, AssumedTrade) if each.market == market)
    return [*carried_over(known, market, span), *stored]


def carried_over(known: StoreView, market: str, span: range) -> Iterator[Trade]:
    """Trades that stand for the paper fills of earlier releases, which stored only their sums."""
    names = INTRADAY_SERIES if market == INTRADAY else [f"{CAPACITY_TRADED_AS[market].name}_mw"]
    table = np.zeros((len(INTRADAY_SERIES), len(span)))
    table[: len(names)] = known.series_or_zero(names, span)
    for at in np.flatnonzero(table.any(axis=0)).tolist():
        prefix = f"{quarter_key(span[at])}/{market}/"
        if not any(known.under(kind, prefix) for kind in (Trade, AssumedTrade)):
            sold_mw, bought_mw, battery_mw, paid_eur_h = table[:, at].tolist()
            price = paid_eur_h / (sold_mw + bought_mw or 1)  # with opposite signs, the two add up to that
            yield AssumedTrade(market, span[at], "-sold", sold_mw, price, battery_mw, known.now)
            yield AssumedTrade(market, span[at], "-bought", -bought_mw, -price, 0, known.now)
