"""Gathers what one decision needs from what is known."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from models.bidding.energy.records import Clearing
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import Floats
from models.core.calendar import (
    QUARTERS_PER_HOUR,
    day_span,
    days_in,
    quarter_of,
    start_of,
    utc_text,
)
from models.forecast.forecasts import FallbackLevel, FallbackStatus, GenerationForecast
from models.markets.headroom import ReserveHeadroom
from models.markets.position import Position
from models.markets.reserve_products import LATE_QUARTERS
from models.planning.inputs import LOOK_AHEAD, PlanningInputs
from models.plant.overrides import Override, ordered, paused
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.jobs.horizon import managed_until, within
from scheduler.jobs.running_quarter import delivered_so_far
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.mismatches import disputed
from scheduler.portfolio.positions import (
    plant_limits,
    position_to_deliver,
    read_capacity,
    read_committed,
    read_overrides,
)
from scheduler.store.base import StoreView


def gather_inputs(
    known: StoreView, context: JobContext, decided: range, replacing: Collection[CapacityOffer] = ()
) -> PlanningInputs:
    """If `decided` has begun, its first quarter is planned from now on. Offers that it is `replacing` are left out."""
    settings, span = context.settings, range(decided.start, decided.stop + LOOK_AHEAD)
    forecasts, overrides = context.forecaster.forecasts(known, span, decided), read_overrides(known, settings)
    battery, measured_at = battery_at(known, settings.park, max(start_of(span.start), known.now))
    fallback = forecasts.fallback & FallbackStatus(
        inputs={"state_of_charge": measured_at} if measured_at else {}
    )
    # Reserves that are owed before the span may be activated, and leave the battery changed.
    before = max(span.start - quarter_of(known.now), 0)
    owing = range(span.start - before, span.stop)
    capacity_mw = read_capacity(known, owing, replacing)
    committed_mw = read_committed(known, owing, capacity_mw)
    if before and start_of(owing.start) < known.now:
        committed_mw[:, 0] *= LATE_QUARTERS > 0  # of the running quarter, only the signal is still unknown
    position, doubted = position_to_deliver(known, settings.park, span), disputed(known, span)
    headroom, least = _headroom(known, settings, committed_mw, position, owing)
    inputs = PlanningInputs(
        park=settings.park,
        markets=settings.markets,
        strategy=settings.strategy,
        decided=decided,
        forecasts=replace(
            forecasts, generation=in_service(forecasts.generation, overrides, span, known), fallback=fallback
        ),
        position=position,
        battery=battery,
        plant=plant_limits(overrides, settings, span, battery.capacity_mwh),
        paused=paused(overrides, known.now, span)
        | doubted
        | within(span, map(day_span, context.venue.closed_days(known))),
        committed_mw=committed_mw[:, before:],
        voluntary_mw=np.maximum(committed_mw - capacity_mw, 0)[:, before:],
        headroom=headroom,
        least_headroom=least,
        delivered=delivered_so_far(known, settings, overrides, span.start),
        battery_offsets_forecast_error=not doubted.any(),
        battery_trades=not doubted.any(),
    )
    return _restrict_if_charge_stale(known.now, settings, inputs)


def _headroom(
    known: StoreView, settings: Settings, committed_mw: Floats, position: Position, owing: range
) -> tuple[ReserveHeadroom | None, ReserveHeadroom | None]:
    """In full, and while a restoring trade is on its way. `owing` may start before the position does."""
    if not committed_mw.any():
        return None, None
    before, endurance = len(owing) - len(position.day_ahead_mw), settings.markets.endurance_quarters
    traded_mw = np.append(np.full(before, np.nan), position.traded_battery_mw)
    traded_mw[max(managed_until(known) - owing.start, 0) :] = np.nan
    held = partial(ReserveHeadroom.of, committed_mw, settings.park.battery)
    if not endurance:
        return held(traded_mw)[before:], None
    first_open = settings.markets.intraday.first_open_quarter(known.now) - owing.start
    closed = np.arange(len(owing)) < first_open
    least = held(traded_mw, endurance - 1).released(len(owing))
    full = held(np.where(closed, traded_mw, np.nan), endurance)
    if before <= 1:  # bids for a later day may use it, since trades will make it up
        full = full.with_buffer(settings.park.battery.window_mwh)
    # A margin in quarters that cannot be traded would have plans count on imbalance, and order too little.
    full = replace(
        full.released(first_open + 1),
        above_floor_mwh=full.above_floor_mwh * ~closed,
        below_ceiling_mwh=full.below_ceiling_mwh * ~closed,
    )
    return full[before:], least[before:]


def _restrict_if_charge_stale(now: datetime, settings: Settings, inputs: PlanningInputs) -> PlanningInputs:
    forecasts, rules = inputs.forecasts, settings.plant
    measured_at = forecasts.fallback.inputs.get("state_of_charge")
    if not measured_at or now - measured_at <= timedelta(minutes=rules.stale_after_minutes):
        return inputs
    doing = "rests" if rules.when_stale == "rest" else "delivers only what it has sold"
    reason = f"the charge was last measured at {utc_text(measured_at)}, so the battery {doing}"
    return replace(
        inputs,
        forecasts=replace(
            forecasts, fallback=forecasts.fallback & FallbackStatus(FallbackLevel.OLDER_DATA, reason)
        ),
        plant=inputs.plant.resting(np.full(inputs.size, rules.when_stale == "rest")),
        battery_offsets_forecast_error=False,
        battery_trades=False,
        charge_is_stale=True,
    )


def in_service(
    generation: GenerationForecast, overrides: list[Override], span: range, known: StoreView
) -> GenerationForecast:
    """The forecast, less the turbines and panels that the operator has taken out."""
    if not overrides:
        return generation
    wind, solar = (ordered(overrides, kind, span, 100) / 100 for kind in ("wind_pct", "solar_pct"))
    # The forecast has taken off what is measured to be out already, which must not count twice.
    now = quarter_of(known.now)
    if measured := known.newest("wind_availability_pct", range(now - QUARTERS_PER_HOUR, now)):
        under_way = ordered(overrides, "wind_pct", range(now - 1, now), 100)
        wind = np.minimum(wind / max(measured[1], float(np.min(under_way)), 1) * 100, 1)
    wind_mw, solar_mw, total_mw = generation.wind_mw * wind, generation.solar_mw * solar, generation.total_mw
    share = np.where(total_mw > 0, (wind_mw + solar_mw) / np.maximum(total_mw, 1e-9), np.minimum(wind, solar))
    apart = (
        None if mw is None else mw * part
        for mw, part in ((generation.wind_quantiles_mw, wind), (generation.solar_quantiles_mw, solar))
    )
    return GenerationForecast(wind_mw, solar_mw, generation.quantiles_mw * share, *apart)


def resting_until_managed(known: StoreView, inputs: PlanningInputs) -> PlanningInputs:
    """On a day that Medvind did not bid for, the battery rests and all generation counts as sold."""
    days = [day_span(day) for day in days_in(inputs.decided) if not known.get(Clearing, str(day))]
    if not days:
        return inputs
    unknown = within(inputs.forecasts.span, days)
    sold_mw = np.where(unknown, inputs.generation_mw, inputs.position.day_ahead_mw)
    position = replace(inputs.position, day_ahead_mw=sold_mw)
    return replace(inputs, position=position, plant=inputs.plant.resting(unknown))
