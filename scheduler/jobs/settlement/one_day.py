"""One day's ledger, from what is known of it."""

from datetime import date

import numpy as np

from models.accounting.settlement import (
    ACTIVATION_PRODUCTS,
    Delivery,
    Period,
    Prices,
    SettledDay,
    contract_results,
    fees_by_kind_eur,
    money_eur,
    settle,
    without_battery,
)
from models.core.arrays import Bools, Floats, fill, indices, interpolate
from models.core.calendar import ONE_DAY, QUARTER_H, day_span, quarter_of, start_of, utc_text
from models.markets.reserve_products import BACKING_ROWS, ENERGY_PRODUCTS, PRODUCTS, needs_bids
from models.planning.setpoints import Setpoints, Targets
from models.plant.ageing import Ageing, condition
from models.plant.limits import Limits
from models.plant.park import Park
from models.terms.peak import NEW_MONTH, MonthSoFar
from scheduler.config.settings import Settings
from scheduler.forecasting.prices.capacity import real_capacity
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.peak import earlier_in_month, month_so_far
from scheduler.portfolio.positions import (
    AWARDED,
    BID,
    plant_limits,
    read_overrides,
    read_position,
    standing_bid,
    targets_in_force,
)
from scheduler.store.base import StoreView
from scheduler.trading.clearing import clearing_price

_METERS = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct")


def settle_day(
    known: StoreView, settings: Settings, day: date, digest: str = "", *, simulated: bool = False
) -> SettledDay:
    """`settings` are those that held on that day. Only a `simulated` day's activations are on paper."""
    span, (ageing, month) = day_span(day), carried_into(known, settings, day)
    park, capacity_mwh = settings.park, condition(settings.park.battery, ageing)[0]
    delivery, estimated = _delivery(known, park, day, capacity_mwh)
    awarded_mw = known.series_or_zero(AWARDED, span)
    period = Period(
        span=span,
        park=park,
        markets=settings.markets,
        position=read_position(known, span),
        awarded_mw=awarded_mw,
        unbid_mw=np.maximum(awarded_mw[BACKING_ROWS] - known.series_or_zero(BID, span), 0)
        * needs_bids(park.zone)[:, None],
        delivery=delivery,
        prices=_prices(known, day, awarded_mw, simulated),
        plant=plant_limits(read_overrides(known, settings), settings, span, capacity_mwh),
        ageing=ageing,
        terms=settings.terms,
        month=month,
    )
    ledger, ageing = settle(period)
    alone = money_eur(settle(without_battery(period))[0] if park.battery.power_mw else ledger)
    counts = _count_gaps(known, park, span, ledger), estimated
    itemised = contract_results(period), fees_by_kind_eur(period)
    by_column = {name: eur for name, eur in alone.items() if eur and simulated}
    return SettledDay(day, ledger, ageing, alone["profit_eur"], *counts, digest, *itemised, None, by_column)


def carried_into(known: StoreView, settings: Settings, day: date) -> tuple[Ageing, MonthSoFar]:
    """All that a day's ledger takes from earlier ones."""
    before = known.last(SettledDay, last=str(day - ONE_DAY))
    is_charged = settings.has_peak_charge and settings.rates_over(day_span(day)).import_peak_eur_mw_month
    month = month_so_far(earlier_in_month(known, day)) if is_charged else NEW_MONTH
    return before.ageing if before else Ageing(), month


def _prices(known: StoreView, day: date, awarded_mw: Floats, simulated: bool) -> Prices:
    span = day_span(day)
    spot = clearing_price(known, span, standing_bid(known, day))
    imbalance, intraday = (
        fill(known.series(f"{name}_eur_mwh", span), spot) for name in ("imbalance", "intraday")
    )
    activation = [fill(_activation_eur_mwh(known, each.priced_as, span), spot) for each in ENERGY_PRODUCTS]
    capacity = fill(capacity_eur_mw_h(known, span, awarded_mw), 0)
    paid_eur_h, on_paper = known.series("intraday_paid_eur_h", span), np.isnan(_awards_eur_h(known, span))
    return Prices(spot, imbalance, intraday, paid_eur_h, np.array(activation), capacity, simulated, on_paper)


def _awards_eur_h(known: StoreView, span: range) -> Floats:
    """What reported awards bring. NaN where none is reported."""
    return np.array([known.series(f"{product.name}_paid_eur_h", span) for product in PRODUCTS])


def capacity_eur_mw_h(known: StoreView, span: range, awarded_mw: Floats) -> Floats:
    """As reported with the award, or else the auction's. NaN without either."""
    return fill(
        _awards_eur_h(known, span) / np.maximum(awarded_mw, 1e-9), real_capacity(known, span).price_eur_mw_h
    )


def _activation_eur_mwh(known: StoreView, priced_as: str, span: range) -> Floats:
    """As in the TSO's result for the park, or else the zone's."""
    return fill(known.series(f"{priced_as}_paid_eur_mwh", span), known.series(f"{priced_as}_eur_mwh", span))


def unpriced_activations(known: StoreView, span: range, ledger: dict[str, Floats]) -> Bools:
    """A row for each of `ACTIVATION_PRODUCTS`. A price is lacking only in a quarter that needed it."""
    return np.array(
        [
            np.isnan(_activation_eur_mwh(known, way, span)) & (ledger[f"{way}_mw"] > 0)
            for way in ACTIVATION_PRODUCTS
        ]
    )


def _count_gaps(known: StoreView, park: Park, span: range, ledger: dict[str, Floats]) -> int:
    names = ["day_ahead_eur_mwh", "imbalance_eur_mwh", *park.production_series]
    gaps = [np.isnan(known.series(name, span)) for name in names]
    return int(np.sum(gaps) + unpriced_activations(known, span, ledger).sum())


def _delivery(known: StoreView, park: Park, day: date, capacity_mwh: float) -> tuple[Delivery, int]:
    """What was measured; else what follows from the other meters; else what the set-points expected."""
    span = day_span(day)
    generation, battery, export, soc, soc_pct = (known.series(name, span) for name in _METERS)
    wind = _available_mw(known, "wind_actual_mw", span, park.wind.capacity_mw)
    solar = _available_mw(known, "solar_actual_mw", span, park.solar.capacity_mw)
    soc = fill(soc, soc_pct * capacity_mwh / 100)
    export += park.own_consumption_mw  # until the end, all that the plant delivers
    battery = fill(battery, export - generation)
    unmetered = int(np.isnan(fill(export, generation + battery)).sum())
    planned = _planned(known, day)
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


def _planned(known: StoreView, day: date) -> Targets:
    """The set-points. Once the retention has taken those, the day's earlier ledger says what they were."""
    targets = targets_in_force(known, day_span(day))
    if not np.isnan(targets.battery_mw).any() or not (before := known.get(SettledDay, str(day))):
        return targets
    if known.last(
        Setpoints, last=utc_text(start_of(day_span(day).start))
    ):  # none has been taken, so none stood
        return targets
    ledger, targets = before.ledger, Targets(targets.table.copy())
    generation_mw = ledger["wind_available_mw"] + ledger["solar_available_mw"] - ledger["curtailed_mw"]
    remembered = (
        (targets.export_mw, ledger["setpoint_mw"]),
        (targets.battery_mw, ledger["discharge_mw"] - ledger["charge_mw"]),
        (targets.soc_mwh, ledger["soc_mwh"]),
        (targets.wind_mw, ledger["wind_available_mw"]),
        (targets.solar_mw, ledger["solar_available_mw"]),
        (targets.generation_limit_mw, np.where(ledger["curtailed_mw"] > 0, generation_mw, np.inf)),
    )
    for row, values in remembered:
        row[:] = fill(row, values)
    return targets


def _available_mw(known: StoreView, name: str, span: range, capacity_mw: float) -> Floats:
    if not capacity_mw:
        return np.zeros(len(span))
    return np.where(indices(span) < quarter_of(known.now), bridged(known, name, span), np.nan)
