"""Gathers what one decision needs from what is known."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from models.core.arrays import fill
from models.core.calendar import QUARTERS_PER_HOUR, first_quarter_from, quarter_of, start_of, utc_text
from models.forecast.forecasts import FallbackLevel, FallbackStatus, GenerationForecast
from models.markets.headroom import ReserveHeadroom
from models.planning.inputs import LOOK_AHEAD, Delivered, PlanningInputs
from models.planning.setpoints import Setpoints, Targets
from models.plant.overrides import Override, ordered, paused
from scheduler.config.settings import Settings
from scheduler.context import JobContext
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import plant_limits, read_committed, read_overrides, read_position
from scheduler.portfolio.readings import Reading, mean_of, readings_in
from scheduler.store.base import StoreView

_FRESH = timedelta(minutes=6)


def gather_inputs(known: StoreView, context: JobContext, decided: range) -> PlanningInputs:
    """If `decided` has begun, its first quarter is planned from now on."""
    settings, span = context.settings, range(decided.start, decided.stop + LOOK_AHEAD)
    forecasts, overrides = context.forecaster.forecasts(known, span, decided), read_overrides(known, settings)
    battery, measured_at = battery_at(known, settings.park, max(start_of(span.start), known.now))
    fallback = forecasts.fallback & FallbackStatus(
        inputs={"state_of_charge": measured_at} if measured_at else {}
    )
    # Reserves that are owed before the span may be activated, and leave the battery changed.
    before = max(span.start - first_quarter_from(known.now), 0)
    committed_mw = read_committed(known, range(span.start - before, span.stop))
    inputs = PlanningInputs(
        park=settings.park,
        markets=settings.markets,
        strategy=settings.strategy,
        decided=decided,
        forecasts=replace(
            forecasts, generation=in_service(forecasts.generation, overrides, span, known), fallback=fallback
        ),
        position=read_position(known, span),
        battery=battery,
        plant=plant_limits(overrides, settings, span, battery.capacity_mwh),
        paused=paused(overrides, known.now, span),
        committed_mw=committed_mw[:, before:],
        headroom=ReserveHeadroom.of(committed_mw, settings.park.battery)[before:]
        if committed_mw.any()
        else None,
        delivered=_delivered(known, context, span.start),
    )
    return _wary_if_stale(known.now, settings, inputs)


def _wary_if_stale(now: datetime, settings: Settings, inputs: PlanningInputs) -> PlanningInputs:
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
        covers_errors=False,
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


def _delivered(known: StoreView, context: JobContext, quarter: int) -> Delivered:
    """The running quarter so far: as measured, or else as the set-points had it."""
    elapsed_h = (known.now - start_of(quarter)).total_seconds() / 3600
    if elapsed_h < 0:
        return Delivered()
    readings = readings_in(known, quarter)
    available_mw = _available_now_mw(known.now, context, [*readings_in(known, quarter - 1), *readings])
    if not elapsed_h:
        return Delivered(available_mw=available_mw)
    export_mw, battery_mw = mean_of(readings, "export_mw"), mean_of(readings, "battery_mw")
    if export_mw is None or battery_mw is None:
        so_far = _ordered_so_far(known, quarter)
        export_mw = float(so_far.export_mw[0]) if export_mw is None else export_mw
        battery_mw = float(so_far.battery_mw[0]) if battery_mw is None else battery_mw
    return Delivered(elapsed_h, export_mw * elapsed_h, battery_mw * elapsed_h, available_mw)


def _ordered_so_far(known: StoreView, quarter: int) -> Targets:
    """The mean of the set-points over the quarter until now, each for as long as it stood."""
    start = start_of(quarter)
    issued = [
        *filter(None, [known.last(Setpoints, last=utc_text(start))]),
        *known.all(Setpoints, utc_text(start)),
    ]
    edges_s = [*(max(each.issued_at, start).timestamp() for each in issued), known.now_s]
    stood = Targets.joined(
        [each.over(range(quarter, quarter + 1)) for each in issued] or [Targets.missing(0)]
    )
    return Targets(fill(stood.table, 0) @ np.diff(edges_s)[:, None] / (known.now - start).total_seconds())


def _available_now_mw(now: datetime, context: JobContext, readings: list[Reading]) -> float | None:
    """For the next minutes, what has just been measured is the best forecast."""
    fresh = {
        name: mw for reading in readings if now - reading.end <= _FRESH for name, mw in reading.values.items()
    }
    names = context.settings.park.production_series
    return (
        max(sum(fresh[name] for name in names), 0) if names and all(name in fresh for name in names) else None
    )
