"""Settles each finished day, and again whenever its data changes."""

from datetime import date

import numpy as np
import structlog

from models.accounting.settlement import (
    ACTIVATION_PRODUCTS,
    Delivery,
    Period,
    Prices,
    SettledDay,
    settle,
    without_battery,
)
from models.bidding.energy.records import DayAheadBid
from models.core.arrays import Floats, fill, indices, interpolate
from models.core.calendar import ONE_DAY, QUARTER_H, day_of, day_span, days_from, quarter_of
from models.data.series import names_of
from models.markets.reserve_products import BACKING_ROWS, ENERGY_PRODUCTS, PRODUCTS, needs_bids
from models.plant.ageing import Ageing, condition
from models.plant.limits import Limits
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import (
    AWARDED,
    BID,
    has_known_position,
    plant_limits,
    read_overrides,
    read_position,
    standing_bid,
    targets_in_force,
)
from scheduler.store.base import StoreView
from scheduler.support.digests import digest_of
from scheduler.trading.clearing import REVISIT_DAYS, clearing_price, update_days, update_positions
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

_METERS = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct")
_INPUTS = [name for name in names_of("market", "measurement", "position") if not name.startswith("zone_")]
# These count in a day's digest only where they have values, so that a stored digest without them still holds.
_SELDOM = np.array([name.endswith("_paid_eur_mwh") for name in _INPUTS])


def settle_days(snapshot: Snapshot) -> None:
    update_positions(snapshot)
    settle_until(snapshot, day_of(snapshot.now) - ONE_DAY)


def settle_until(snapshot: Snapshot, last_day: date) -> None:
    """Settle the days up to this one that are still open to late data."""
    known = snapshot.known
    yesterday = day_of(known.now) - ONE_DAY
    # No further back than the set-points are kept, since they stand in for missing meters.
    revisit_days = min(REVISIT_DAYS, snapshot.settings.retention.detail_days - 1)
    first = min(yesterday - (revisit_days - 1) * ONE_DAY, _first_unsettled(known) or yesterday)
    if not (days := days_from(first, last_day)):
        return
    update_days(snapshot, days)
    # With the next quarter, which closes a gap at the day's end.
    span = range(day_span(first).start, day_span(last_day).stop + 1)
    inputs = np.column_stack([known.series(name, span) for name in _INPUTS])
    for day in days:
        rows = inputs[day_span(day).start - span.start : day_span(day).stop + 1 - span.start]
        digest = digest_of(
            rows[:, ~_SELDOM | ~np.isnan(rows).all(axis=0)].tobytes(), repr(_ageing_before(known, day))
        )
        before = known.get(SettledDay, str(day))
        if (before.digest != digest) if before else has_known_position(known, day):
            settled = settle_day(known, snapshot.settings, day, digest)
            snapshot.write([settled])
            profit_eur = round(float(settled.ledger["profit_eur"].sum()))
            log.info("day settled", day=str(day), profit_eur=profit_eur, estimated_quarters=settled.estimated)


def _first_unsettled(known: StoreView) -> date | None:
    if last := known.last(SettledDay):
        return last.day + ONE_DAY
    return next((bid.day for bid in known.all(DayAheadBid)), None)


def settle_day(known: StoreView, settings: Settings, day: date, digest: str = "") -> SettledDay:
    span, ageing = day_span(day), _ageing_before(known, day)
    park, capacity_mwh = settings.park, condition(settings.park.battery, ageing)[0]
    delivery, estimated = _delivery(known, park, span, capacity_mwh)
    awarded_mw = known.series_or_zero(AWARDED, span)
    period = Period(
        park=park,
        markets=settings.markets,
        position=read_position(known, span),
        awarded_mw=awarded_mw,
        unbid_mw=np.maximum(awarded_mw[BACKING_ROWS] - known.series_or_zero(BID, span), 0)
        * needs_bids(park.zone)[:, None],
        delivery=delivery,
        prices=_prices(known, day, awarded_mw),
        plant=plant_limits(read_overrides(known, settings), settings, span, capacity_mwh),
        ageing=ageing,
    )
    ledger, ageing = settle(period)
    alone = settle(without_battery(period))[0] if park.battery.power_mw else ledger
    gaps = _count_gaps(known, park, span, ledger)
    return SettledDay(day, ledger, ageing, float(alone["profit_eur"].sum()), gaps, estimated, digest)


def _ageing_before(known: StoreView, day: date) -> Ageing:
    before = known.last(SettledDay, last=str(day - ONE_DAY))
    return before.ageing if before else Ageing()


def _prices(known: StoreView, day: date, awarded_mw: Floats) -> Prices:
    span = day_span(day)
    spot = clearing_price(known, span, standing_bid(known, day))
    imbalance, intraday = (
        fill(known.series(f"{name}_eur_mwh", span), spot) for name in ("imbalance", "intraday")
    )
    activation = [fill(_activation_eur_mwh(known, each.priced_as, span), spot) for each in ENERGY_PRODUCTS]
    paid_eur_h = np.array([known.series(f"{product.name}_paid_eur_h", span) for product in PRODUCTS])
    capacity = fill(
        fill(paid_eur_h / np.maximum(awarded_mw, 1e-9), real_capacity(known, span).price_eur_mw_h), 0
    )
    return Prices(
        spot, imbalance, intraday, known.series("intraday_paid_eur_h", span), np.array(activation), capacity
    )


def _activation_eur_mwh(known: StoreView, priced_as: str, span: range) -> Floats:
    """As in the TSO's result for the park, or else the zone's."""
    return fill(known.series(f"{priced_as}_paid_eur_mwh", span), known.series(f"{priced_as}_eur_mwh", span))


def _count_gaps(known: StoreView, park: Park, span: range, ledger: dict[str, Floats]) -> int:
    """An activation's price counts only in a quarter that needed it."""
    names = ["day_ahead_eur_mwh", "imbalance_eur_mwh", *park.production_series]
    gaps = [np.isnan(known.series(name, span)) for name in names]
    gaps += [
        np.isnan(_activation_eur_mwh(known, way, span)) & (ledger[f"{way}_mw"] > 0)
        for way in ACTIVATION_PRODUCTS
    ]
    return int(np.sum(gaps))


def _delivery(known: StoreView, park: Park, span: range, capacity_mwh: float) -> tuple[Delivery, int]:
    """What was measured; else what follows from the other meters; else what the set-points expected."""
    generation, battery, export, soc, soc_pct = (known.series(name, span) for name in _METERS)
    wind = _available_mw(known, "wind_actual_mw", span, park.wind.capacity_mw)
    solar = _available_mw(known, "solar_actual_mw", span, park.solar.capacity_mw)
    soc = fill(soc, soc_pct * capacity_mwh / 100)
    export += park.own_consumption_mw  # until the end, all that the plant delivers
    battery = fill(battery, export - generation)
    unmetered = int(np.isnan(fill(export, generation + battery)).sum())
    planned = targets_in_force(known, span)
    if np.isnan(wind + solar + generation + battery + export + soc).any():
        battery = fill(fill(battery, planned.battery_mw), 0)
        soc = fill(interpolate(fill(soc, planned.soc_mwh)), park.battery.soc_initial * capacity_mwh)
        generation = fill(generation, export - battery)
        solar = fill(fill(solar, planned.solar_mw), 0)
        wind = fill(fill(wind, fill(np.maximum(generation - solar, 0), planned.wind_mw)), 0)
        allowed_mw = np.fmin(planned.generation_limit_mw, Limits.rated(park).export_mw - battery)
        generation = fill(generation, np.minimum(wind + solar, allowed_mw))
        export = fill(export, generation + battery)
    efficiency = park.battery.charge_efficiency if battery[0] < 0 else 1 / park.battery.discharge_efficiency
    start_soc_mwh = float(soc[0] + battery[0] * efficiency * QUARTER_H)
    export -= park.own_consumption_mw
    return Delivery(
        wind, solar, generation, battery, export, soc, start_soc_mwh, fill(planned.export_mw, export)
    ), unmetered


def _available_mw(known: StoreView, name: str, span: range, capacity_mw: float) -> Floats:
    if not capacity_mw:
        return np.zeros(len(span))
    return np.where(indices(span) < quarter_of(known.now), bridged(known, name, span), np.nan)
