"""Settles each finished day, and again whenever its data changes."""

import hashlib
from datetime import date, datetime

import numpy as np
import structlog

from models.arrays import Floats, fill
from models.calendar import ONE_DAY, day_of, day_span, days_from, days_span
from models.park import Park
from models.settlement import Delivery, Prices, SettledDay, settle
from scheduler.books import is_managed, read_position, standing_bid, targets_in_force
from scheduler.desk import Desk
from scheduler.jobs.clearing import REVISIT_DAYS, bridged, catch_up, clearing_price
from scheduler.store.base import Known

log = structlog.get_logger()

_METERS = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct")
_INPUTS = (
    *("day_ahead_eur_mwh", "imbalance_eur_mwh", "intraday_eur_mwh", "wind_actual_mw", "solar_actual_mw"),
    *("day_ahead_mw", "intraday_sold_mw", "intraday_bought_mw", *_METERS),
)


def settle_days(now: datetime, desk: Desk) -> None:
    known, yesterday = desk.store.as_of(now), day_of(now) - ONE_DAY
    last = known.last(SettledDay)
    first = min(yesterday - (REVISIT_DAYS - 1) * ONE_DAY, last.day if last else yesterday)
    catch_up(now, desk, (yesterday - first).days + 1)
    # With the next quarter, which closes a gap at the day's end.
    span = range(day_span(first).start, days_span(first, yesterday).stop + 1)
    inputs = np.column_stack([known.series(name, span) for name in _INPUTS])
    for day in days_from(first, yesterday):
        rows = inputs[day_span(day).start - span.start : day_span(day).stop + 1 - span.start]
        digest = hashlib.sha1(rows.tobytes(), usedforsecurity=False).hexdigest()
        before = known.get(SettledDay, str(day))
        if (before.digest != digest) if before else is_managed(known, day):
            settled = settle_day(known, desk, day, digest)
            desk.store.write(now, records=[settled])
            profit_eur = round(float(settled.ledger["profit_eur"].sum()))
            log.info("day settled", day=str(day), profit_eur=profit_eur, estimated_quarters=settled.estimated)


def settle_day(known: Known, desk: Desk, day: date, digest: str = "") -> SettledDay:
    park, span = desk.settings.park, day_span(day)
    spot = clearing_price(known, span, standing_bid(known, day))
    imbalance, intraday = (fill(known.series(name, span), spot) for name in ("imbalance_eur_mwh", "intraday_eur_mwh"))
    delivery, estimated = _delivery(known, park, span)
    ledger = settle(park, desk.settings.markets, read_position(known, span), delivery, Prices(spot, imbalance, intraday))
    return SettledDay(day, ledger, _count_gaps(known, park, span), estimated, digest)


def _count_gaps(known: Known, park: Park, span: range) -> int:
    names = ["day_ahead_eur_mwh", "imbalance_eur_mwh"]
    names += ["wind_actual_mw"] * (park.wind.capacity_mw > 0) + ["solar_actual_mw"] * (park.solar.capacity_mw > 0)
    return sum(int(np.isnan(known.series(name, span)).sum()) for name in names)


def _delivery(known: Known, park: Park, span: range) -> tuple[Delivery, int]:
    """What was measured; else what follows from the other meters; else what the set-points expected."""
    generation, battery, export, soc, soc_pct = (known.series(name, span) for name in _METERS)
    wind = _available_mw(known, "wind_actual_mw", span, park.wind.capacity_mw)
    solar = _available_mw(known, "solar_actual_mw", span, park.solar.capacity_mw)
    soc = fill(soc, soc_pct * park.battery.energy_mwh / 100)
    battery = fill(battery, export - generation)
    unmetered = int(np.isnan(fill(export, generation + battery)).sum())
    if np.isnan(wind + solar + generation + battery + export + soc).any():
        planned = targets_in_force(known, span)
        battery, soc = fill(fill(battery, planned.battery_mw), 0), fill(fill(soc, planned.soc_mwh), 0)
        generation = fill(generation, export - battery)
        solar = fill(fill(solar, planned.solar_mw), 0)
        wind = fill(fill(wind, fill(np.maximum(generation - solar, 0), planned.wind_mw)), 0)
        allowed_mw = np.fmin(planned.generation_limit_mw, park.grid.export_mw - battery)
        generation = fill(generation, np.minimum(wind + solar, allowed_mw))
        export = fill(export, generation + battery)
    return Delivery(wind, solar, generation, battery, export, soc), unmetered


def _available_mw(known: Known, name: str, span: range, capacity_mw: float) -> Floats:
    return bridged(known, name, span) if capacity_mw else np.zeros(len(span))
