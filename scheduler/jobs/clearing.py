"""Turns bids and orders into positions."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import structlog

from models.arrays import Floats, fill, indices, interpolate
from models.bidding.day_ahead import Clearing, DayAheadBid
from models.bidding.intraday import OrderBatch, paper_fills_mw
from models.calendar import DAY, ONE_DAY, day_of, day_span, days_from
from models.series import Facts
from scheduler.books import is_managed, standing_bid
from scheduler.desk import Desk
from scheduler.jobs.publishing import finish_interrupted
from scheduler.store.base import Known

log = structlog.get_logger()

# Days stay open to late and revised data for this long.
REVISIT_DAYS = 14
# By then even a decoupled auction has its result, so prices that are still missing are guessed.
_PRICES_OVERDUE = timedelta(hours=3)


def catch_up(now: datetime, desk: Desk, days_back: int = 0) -> bool:
    """Bring the positions up to date. True if a day-ahead position changed."""
    finish_interrupted(now, desk)
    fill_orders(now, desk)
    today = day_of(now)
    changes = [_clear_day(now, desk, day) for day in days_from(today - days_back * ONE_DAY, today + ONE_DAY)]
    return any(changes)


def _clear_day(now: datetime, desk: Desk, day: date) -> bool:
    known, gate, span = desk.store.as_of(now), desk.settings.markets.day_ahead.gate_for(day), day_span(day)
    before = known.get(Clearing, str(day))
    if now < gate or (before and not before.provisional) or not is_managed(known, day):
        return False
    bid = standing_bid(known, day)
    if not bid:
        log.error("no day-ahead bid was written before the gate", day=str(day))
        desk.store.write(now, records=[Clearing(day)])
        return True
    guessed = bool(np.isnan(known.series("day_ahead_eur_mwh", span)).any())
    if guessed and now < gate + _PRICES_OVERDUE:
        return False
    sold_mw, battery_mw = bid.curves.clear(clearing_price(known, span, bid), desk.settings.markets)
    facts = [
        known.news(Facts.known_at(now, name, indices(span), values))
        for name, values in (("day_ahead_mw", sold_mw), ("day_ahead_battery_mw", battery_mw))
    ]
    if before == Clearing(day, guessed) and not any(facts):
        return False
    desk.store.write(now, facts, [Clearing(day, guessed)])
    (log.warning if guessed else log.info)("day-ahead position taken in", day=str(day), provisional=guessed)
    return True


def bridged(known: Known, name: str, span: range) -> Floats:
    """A series with its gaps interpolated from up to a day away. Empty if the span itself has nothing near."""
    values = known.series(name, span)
    if not np.isnan(values).any():
        return values
    return interpolate(known.series(name, range(span.start - DAY, span.stop + DAY)))[DAY:-DAY]


def clearing_price(known: Known, span: range, bid: DayAheadBid | None) -> Floats:
    """The real price with its gaps closed. A day whose prices have not come takes the bid's forecast."""
    outage = np.isnan(known.series("day_ahead_eur_mwh", range(span.start, span.stop + 1))).all()
    return bid.expected.price_eur_mwh if outage and bid else fill(bridged(known, "day_ahead_eur_mwh", span), 0)


def fill_orders(now: datetime, desk: Desk) -> None:
    """Fill the last orders on paper. Live, with no intraday prices to go by, the day-ahead price stands in."""
    known = desk.store.as_of(now)
    batch = known.last(OrderBatch)
    if not batch or batch.status != "published":
        return
    orders, span = batch.orders, batch.orders.span
    market = desk.market or known
    price = market.series("intraday_eur_mwh" if desk.market else "day_ahead_eur_mwh", span)
    sold_mw, bought_mw = known.amounts("intraday_sold_mw", span), known.amounts("intraday_bought_mw", span)
    volume_mw = market.series("intraday_volume_mw", span)
    filled_mw = paper_fills_mw(orders, price, volume_mw, sold_mw + bought_mw, desk.settings.markets)
    at = np.flatnonzero(filled_mw)
    battery_mw = known.amounts("intraday_battery_mw", span)
    totals = {
        "intraday_sold_mw": sold_mw[at] + np.maximum(filled_mw[at], 0),
        "intraday_bought_mw": bought_mw[at] - np.minimum(filled_mw[at], 0),
        "intraday_battery_mw": battery_mw[at] + orders.battery_mw[at] * filled_mw[at] / orders.sell_mw[at],
    }
    facts = [Facts.known_at(now, name, span.start + at, values) for name, values in totals.items()]
    desk.store.write(now, facts, [replace(batch, status="cleared")])
