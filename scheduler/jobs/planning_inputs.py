"""Gathers what one decision needs from what is known."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from models.core.arrays import fill
from models.core.calendar import HOUR, first_quarter_from, quarter_of, start_of, utc_text
from models.forecast.forecasts import Footing, GenerationForecast, Rung
from models.markets.reserve_products import Margins
from models.planning.inputs import LOOK_AHEAD, Delivered, Situation
from models.planning.setpoints import Setpoints, Targets
from models.plant.overrides import Override, ordered, paused
from scheduler.config.settings import Settings
from scheduler.context import Desk
from scheduler.portfolio.battery_state import battery_at
from scheduler.portfolio.positions import plant_limits, read_held, read_overrides, read_position
from scheduler.portfolio.readings import Reading, mean_of, readings_in
from scheduler.store.base import Known

_FRESH = timedelta(minutes=6)


def size_up(known: Known, desk: Desk, decided: range) -> Situation:
    """If `decided` has begun, its first quarter is planned from now on."""
    settings, span = desk.settings, range(decided.start, decided.stop + LOOK_AHEAD)
    outlook, overrides = desk.forecaster.outlook(known, span, decided), read_overrides(known, settings)
    battery, measured_at = battery_at(known, settings.park, max(start_of(span.start), known.now))
    footing = outlook.footing & Footing(inputs={"state_of_charge": measured_at} if measured_at else {})
    # Reserves that are owed before the span may be activated, and leave the battery changed.
    before = max(span.start - first_quarter_from(known.now), 0)
    held_mw = read_held(known, range(span.start - before, span.stop))
    situation = Situation(
        park=settings.park,
        markets=settings.markets,
        strategy=settings.strategy,
        decided=decided,
        outlook=replace(
            outlook, generation=in_service(outlook.generation, overrides, span, known), footing=footing
        ),
        position=read_position(known, span),
        battery=battery,
        plant=plant_limits(overrides, settings, span, battery.capacity_mwh),
        paused=paused(overrides, known.now, span),
        held_mw=held_mw[:, before:],
        margins=Margins.of(held_mw, settings.park.battery)[before:] if held_mw.any() else None,
        delivered=_delivered(known, desk, span.start),
    )
    return _wary_if_stale(known.now, settings, situation)


def _wary_if_stale(now: datetime, settings: Settings, situation: Situation) -> Situation:
    outlook, rules = situation.outlook, settings.plant
    measured_at = outlook.footing.inputs.get("state_of_charge")
    if not measured_at or now - measured_at <= timedelta(minutes=rules.stale_after_minutes):
        return situation
    doing = "rests" if rules.when_stale == "rest" else "delivers only what it has sold"
    reason = f"the charge was last measured at {utc_text(measured_at)}, so the battery {doing}"
    return replace(
        situation,
        outlook=replace(outlook, footing=outlook.footing & Footing(Rung.OLDER_DATA, reason)),
        plant=situation.plant.resting(np.full(situation.size, rules.when_stale == "rest")),
        covers_errors=False,
    )


def in_service(
    generation: GenerationForecast, overrides: list[Override], span: range, known: Known
) -> GenerationForecast:
    """The forecast, less the turbines and panels that the operator has taken out."""
    if not overrides:
        return generation
    wind, solar = (ordered(overrides, kind, span, 100) / 100 for kind in ("wind_pct", "solar_pct"))
    # The forecast has taken off what is measured to be out already, which must not count twice.
    now = quarter_of(known.now)
    if measured := known.newest("wind_availability_pct", range(now - HOUR, now)):
        under_way = ordered(overrides, "wind_pct", range(now - 1, now), 100)
        wind = np.minimum(wind / max(measured[1], float(np.min(under_way)), 1) * 100, 1)
    wind_mw, solar_mw, total_mw = generation.wind_mw * wind, generation.solar_mw * solar, generation.total_mw
    share = np.where(total_mw > 0, (wind_mw + solar_mw) / np.maximum(total_mw, 1e-9), np.minimum(wind, solar))
    apart = (
        None if mw is None else mw * part
        for mw, part in ((generation.wind_quantiles_mw, wind), (generation.solar_quantiles_mw, solar))
    )
    return GenerationForecast(wind_mw, solar_mw, generation.quantiles_mw * share, *apart)


def _delivered(known: Known, desk: Desk, quarter: int) -> Delivered:
    """The running quarter so far: as measured, or else as the set-points had it."""
    elapsed_h = (known.now - start_of(quarter)).total_seconds() / 3600
    if elapsed_h < 0:
        return Delivered()
    readings = readings_in(known, quarter)
    available_mw = _available_now_mw(known.now, desk, [*readings_in(known, quarter - 1), *readings])
    if not elapsed_h:
        return Delivered(available_mw=available_mw)
    export_mw, battery_mw = mean_of(readings, "export_mw"), mean_of(readings, "battery_mw")
    if export_mw is None or battery_mw is None:
        so_far = _ordered_so_far(known, quarter)
        export_mw = float(so_far.export_mw[0]) if export_mw is None else export_mw
        battery_mw = float(so_far.battery_mw[0]) if battery_mw is None else battery_mw
    return Delivered(elapsed_h, export_mw * elapsed_h, battery_mw * elapsed_h, available_mw)


def _ordered_so_far(known: Known, quarter: int) -> Targets:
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


def _available_now_mw(now: datetime, desk: Desk, readings: list[Reading]) -> float | None:
    """For the next minutes, what has just been measured is the best forecast."""
    fresh = {
        name: mw for reading in readings if now - reading.end <= _FRESH for name, mw in reading.values.items()
    }
    names = desk.settings.park.production_series
    return (
        max(sum(fresh[name] for name in names), 0) if names and all(name in fresh for name in names) else None
    )
