"""Books events and trades. Nothing else writes the series of the position."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from models.bidding.reserves.records import EnergyBids
from models.core.calendar import utc_text
from models.data.series import Facts
from models.trading.orders import Order
from models.trading.states import NEVER_PLACED, OrderEvent, State
from models.trading.trades import AssumedTrade, Trade, quarter_key, totals
from scheduler.store.base import StoreView
from scheduler.trading.book import Book
from scheduler.trading.channels.base import News
from scheduler.trading.snapshot import Snapshot

# By series and quarter.
Values = dict[str, dict[int, float]]
# All versions of an energy bid are written within this time of each other.
_UPDATED_WITHIN = timedelta(hours=3)


def book(snapshot: Snapshot, news: News) -> None:
    """Store the news, and the position that follows, all or nothing. News may come twice, and in any order."""
    trades, values = added_up(snapshot.known, news.trades)
    for bid in _standing_energy_bids(snapshot.book, news.events):
        values[f"{bid.product}_bid_mw"][bid.quarter] = abs(bid.sell_mw)
        values[f"{bid.product}_bid_eur_mwh"][bid.quarter] = bid.limit_eur
    facts = []
    for name, by_quarter in values.items():
        series = name, np.array(list(by_quarter)), np.array(list(by_quarter.values()), dtype=np.float64)
        # A backtest's fill may be used at once, but its price is known only after delivery.
        is_future = snapshot.context.hindsight and name == "intraday_paid_eur_h"
        facts.append(Facts.as_published(*series) if is_future else Facts.known_at(snapshot.now, *series))
    snapshot.write([*news.events, *trades, *news.records], facts)


def added_up(known: StoreView, fresh: Iterable[Trade]) -> tuple[list[Trade], Values]:
    """The `fresh` trades that count, and the position of each quarter that they touch, from all its trades."""
    groups: dict[tuple[int, str], list[Trade]] = defaultdict(list)
    for trade in fresh:
        groups[trade.quarter, trade.market].append(trade)
    counted: list[Trade] = []
    values: Values = defaultdict(dict)
    for (quarter, market), group in sorted(groups.items()):
        prefix = f"{quarter_key(quarter)}/{market}/"
        held = {kind: {each.id: each for each in known.under(kind, prefix)} for kind in (Trade, AssumedTrade)}
        for trade in group:
            if trade.revision >= held[type(trade)].get(trade.id, trade).revision:
                held[type(trade)][trade.id] = trade
                counted.append(trade)
        real, assumed = ([by_id[each] for each in sorted(by_id)] for by_id in held.values())
        for name, value in totals(market, real, assumed).items():
            values[name][quarter] = value
    return counted, values


def _standing_energy_bids(before: Book, events: Sequence[OrderEvent]) -> Iterator[Order]:
    """For each energy bid that the events concern, its last version that the TSO may hold, or else one of 0 MW."""
    known = before.known
    park = before.settings.park
    keys = {each.submission_key for each in events if each.submission_kind == EnergyBids.KIND}
    for run in filter(None, (known.get(EnergyBids, key) for key in keys)):
        after = replace(before, unstored=events)
        wanted = {bid.id: bid for bid in run.list_orders(park)}
        runs = reversed(known.all(EnergyBids, utc_text(run.issued_at - _UPDATED_WITHIN)))
        while wanted and (other := next(runs, None)):
            for bid in after.orders(other):
                if bid.state not in NEVER_PLACED and bid.id in wanted:
                    del wanted[bid.id]
                    yield bid._replace(sell_mw=0) if bid.state is State.CANCELLED else bid
        yield from (bid._replace(sell_mw=0, limit_eur=0) for bid in wanted.values())
