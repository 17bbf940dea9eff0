"""Gathers what one decision needs from what is known."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from models.bidding.energy.records import Clearing
from models.bidding.reserves.records import CapacityOffer
from models.core.arrays import Floats
from models.core.calendar import day_span, days_in, quarter_of, start_of, utc_text
from models.forecast.forecasts import FallbackLevel, FallbackStatus
from models.markets.headroom import ReserveHeadroom
from models.markets.position import Position
from models.markets.reserve_products import LATE_QUARTERS
from models.planning.inputs import LOOK_AHEAD, PlanningInputs
from models.plant.overrides import paused
from scheduler.config.settings import Settings
from scheduler.jobs.horizon import managed_until, within
from scheduler.jobs.running_quarter import delivered_so_far
from scheduler.portfolio.positions import plant_limits, position_to_deliver, read_committed
from scheduler.store.base import StoreView
from scheduler.trading.snapshot import Snapshot


def gather_inputs(
    snapshot: Snapshot, decided: range, replacing: Collection[CapacityOffer] = ()
) -> PlanningInputs:
    """The inputs of a plan for `decided`, from now on if that has begun, without the offers that it is `replacing`."""
    known = snapshot.known
    settings = snapshot.settings
    span = range(decided.start, decided.stop + LOOK_AHEAD)
    forecasts = snapshot.forecasts(span, decided)
    battery, measured_at = snapshot.battery_at(max(start_of(span.start), known.now))
    measured = FallbackStatus(inputs={"state_of_charge": measured_at} if measured_at else {})
    # Reserves that are owed before the span may be activated, and leave the battery changed.
    before = max(span.start - quarter_of(known.now), 0)
    owing = range(span.start - before, span.stop)
    capacity_mw = snapshot.book.capacity_mw(owing, replacing)
    committed_mw = read_committed(known, owing, capacity_mw)
    if before and start_of(owing.start) < known.now:
        committed_mw[:, 0] *= LATE_QUARTERS > 0  # of the running quarter, only the signal is still unknown
    position = position_to_deliver(known, settings.park, span)
    doubted = snapshot.book.disputed(span)
    closed = within(span, map(day_span, snapshot.closed_days))
    headroom, least = _headroom(known, settings, committed_mw, position, owing)
    inputs = PlanningInputs(
        park=settings.park,
        markets=settings.markets,
        strategy=settings.strategy,
        decided=decided,
        forecasts=replace(forecasts, fallback=forecasts.fallback & measured),
        position=position,
        battery=battery,
        plant=plant_limits(snapshot.overrides, settings, span, battery.capacity_mwh),
        paused=paused(snapshot.overrides, known.now, span) | doubted | closed,
        committed_mw=committed_mw[:, before:],
        voluntary_mw=np.maximum(committed_mw - capacity_mw, 0)[:, before:],
        headroom=headroom,
        least_headroom=least,
        delivered=delivered_so_far(known, settings, snapshot.overrides, span.start),
        battery_offsets_forecast_error=not doubted.any(),
        battery_trades=not doubted.any(),
    )
    return _restrict_if_charge_stale(known.now, settings, inputs)


def _headroom(
    known: StoreView, settings: Settings, committed_mw: Floats, position: Position, owing: range
) -> tuple[ReserveHeadroom | None, ReserveHeadroom | None]:
    """What the reserves take: in full, and while a restoring trade is on its way. `owing` may start earlier."""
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
    fallback = forecasts.fallback & FallbackStatus(FallbackLevel.OLDER_DATA, reason)
    return replace(
        inputs,
        forecasts=replace(forecasts, fallback=fallback),
        plant=inputs.plant.resting(np.full(inputs.size, rules.when_stale == "rest")),
        battery_offsets_forecast_error=False,
        battery_trades=False,
        charge_is_stale=True,
    )


def resting_until_managed(known: StoreView, inputs: PlanningInputs) -> PlanningInputs:
    """On a day that Medvind did not bid for, the battery rests and all generation counts as sold."""
    days = [day_span(day) for day in days_in(inputs.decided) if not known.get(Clearing, str(day))]
    if not days:
        return inputs
    unknown = within(inputs.forecasts.span, days)
    sold_mw = np.where(unknown, inputs.generation_mw, inputs.position.day_ahead_mw)
    position = replace(inputs.position, day_ahead_mw=sold_mw)
    return replace(inputs, position=position, plant=inputs.plant.resting(unknown))
