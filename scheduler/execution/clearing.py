"""Turns bids and orders into positions."""

from datetime import date, datetime, timedelta

import numpy as np
import structlog

from models.bidding.energy.blocks import accepted_mw
from models.bidding.energy.records import Clearing, DayAheadBid
from models.core.arrays import Floats, fill, indices
from models.core.calendar import ONE_DAY, day_of, day_span, days_from
from models.data.series import Facts
from scheduler.context import JobContext
from scheduler.execution.publishing import finish_interrupted
from scheduler.execution.reconciling import reconcile
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import has_known_position, standing_bid
from scheduler.store.base import StoreView

log = structlog.get_logger()

# Days stay open to late and revised data for this long.
REVISIT_DAYS = 14
# By then even a decoupled auction has its result, so prices that are still missing are guessed.
PRICES_OVERDUE = timedelta(hours=3)


def update_positions(now: datetime, context: JobContext, days_back: int = 0) -> None:
    """Bring the positions up to date."""
    finish_interrupted(now, context)
    context.venue.collect_fills(context.store, now)
    for day in days_from(day_of(now) - days_back * ONE_DAY, day_of(now) + ONE_DAY):
        _clear_day(now, context, day, repriced=reconcile(now, context, day))


def _clear_day(now: datetime, context: JobContext, day: date, *, repriced: bool) -> None:
    known, gate = context.store.as_of(now), context.settings.markets.day_ahead.gate_for(day)
    before = known.get(Clearing, str(day))
    reported_mw = known.series("day_ahead_reported_mw", day_span(day))
    awaited = context.venue.AWAITS_REPORTS and day >= day_of(now) and np.isnan(reported_mw).any()
    if (
        now < gate
        or (before and not before.provisional and not awaited and not repriced)
        or not has_known_position(known, day)
    ):
        return
    facts, clearing = day_ahead_position(known, context, day, reported_mw)
    if (clearing.provisional and now < gate + PRICES_OVERDUE) or (clearing == before and not any(facts)):
        return
    context.store.write(now, facts, [clearing])
    if not standing_bid(known, day):
        log.error("no day-ahead bid was written before the gate", day=str(day))
    elif clearing.provisional:
        log.warning("day-ahead prices are missing, so the position rests on their forecast", day=str(day))
    elif clearing.inferred:
        log.warning("no day-ahead result was reported, so it is inferred from the curve", day=str(day))
    else:
        log.info("day-ahead position taken in", day=str(day))


def day_ahead_position(
    known: StoreView, context: JobContext, day: date, reported_mw: Floats
) -> tuple[list[Facts], Clearing]:
    """What was reported, and for the other quarters what the bid gives at the price."""
    span, bid, markets = day_span(day), standing_bid(known, day), context.settings.markets
    sold_mw = battery_mw = np.zeros(len(span))
    unreported = np.isnan(reported_mw)
    if bid:
        price = clearing_price(known, span, bid)
        blocks_mw = accepted_mw(bid.curves, bid.groups or (), price, reported_mw, markets)
        (sold_mw, battery_mw), by_curve_mw = bid.curves.clear(price, markets), reported_mw - blocks_mw
        differs = np.abs(by_curve_mw - sold_mw) > markets.volume_tick_mw
        battery_mw = np.where(differs, bid.curves.battery_part_mw(fill(by_curve_mw, sold_mw)), battery_mw)
        sold_mw, battery_mw = (sold_mw + blocks_mw).round(6), (battery_mw + blocks_mw).round(6)
    guessed = bool(bid and (unreported & np.isnan(known.series("day_ahead_eur_mwh", span))).any())
    position = {"day_ahead_mw": fill(reported_mw, sold_mw), "day_ahead_battery_mw": battery_mw}
    facts = [known.news(Facts.known_at(known.now, name, indices(span), mw)) for name, mw in position.items()]
    return facts, Clearing(
        day, guessed, inferred=context.venue.AWAITS_REPORTS and bool(bid and unreported.any())
    )


def clearing_price(known: StoreView, span: range, bid: DayAheadBid | None) -> Floats:
    """The real price with its gaps closed. A day whose prices have not come takes the bid's forecast."""
    outage = np.isnan(known.series("day_ahead_eur_mwh", range(span.start, span.stop + 1))).all()
    return (
        bid.expected.price_eur_mwh if outage and bid else fill(bridged(known, "day_ahead_eur_mwh", span), 0)
    )
