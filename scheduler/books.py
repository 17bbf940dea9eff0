"""Reads the park's own records: bids, positions and set-points."""

from datetime import date, timedelta

from models.bidding.day_ahead import DayAheadBid
from models.calendar import start_of, utc_text
from models.position import Position
from models.setpoints import Setpoints, Targets
from scheduler.store.base import LAST_KEY, Known


def standing_bid(known: Known, day: date) -> DayAheadBid | None:
    """The last revision that reached the outbox."""
    return next((bid for bid in reversed(known.under(DayAheadBid, f"{day}/")) if bid.is_out), None)


def is_managed(known: Known, day: date) -> bool:
    """Before its first bid Medvind does not know the park's position, so it neither trades nor settles."""
    bid = known.last(DayAheadBid, last=f"{day}/{LAST_KEY}")
    return bid is not None and (bid.is_out or any(b.is_out for b in known.all(DayAheadBid, last=bid.key)))


def read_position(known: Known, span: range) -> Position:
    return Position(
        known.amounts("day_ahead_mw", span),
        known.amounts("intraday_sold_mw", span),
        known.amounts("intraday_bought_mw", span),
        known.amounts("day_ahead_battery_mw", span) + known.amounts("intraday_battery_mw", span),
    )


def targets_in_force(known: Known, span: range) -> Targets:
    """For each quarter, the last set-points that were made for it; NaN where there were none."""
    parts, stop = [], span.stop
    while stop > span.start:
        setpoints = known.last(Setpoints, last=utc_text(start_of(stop) - timedelta(seconds=1)))
        start = max(setpoints.start, span.start) if setpoints else span.start
        parts.append(setpoints.over(range(start, stop)) if setpoints else Targets.missing(stop - start))
        stop = start
    return parts[0] if len(parts) == 1 else Targets.joined(parts[::-1] or [Targets.missing(0)])
