"""Past weather forecasts from MET Norway's archive, dated by when they were published."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import ClassVar

from connectors.sources.met.locationforecast import Forecast
from connectors.sources.met.thredds import Thredds
from models.core.calendar import QUARTERS_PER_DAY, Clock, quarter_of, start_of, utc_text
from scheduler.config.settings import Settings
from scheduler.inputs.backfill.steps import Outcome, Step, Task
from scheduler.inputs.fetched.weather import at_forecast_height, meps_series, thredds_for
from scheduler.inputs.validation import store_plausible
from scheduler.store.base import Store

# The archive does not say when a run appeared. MEPS takes two to three hours, and MET Nordic under one.
# Too late a date costs a little skill, whereas too early a one would give a backtest the future.
_MEPS_DELAY, _NORDIC_DELAY = timedelta(hours=4), timedelta(hours=2)
# A run that is missing or partial may be completed until then.
_SETTLED_AFTER = timedelta(days=1)
_STEP_TIME = timedelta(minutes=10)
_AS_LOCATIONFORECAST = ("wind_speed_ms", "wind_from_deg", "temperature_c", "pressure_hpa", "cloud_cover_pct")


@dataclass(frozen=True)
class MissingRun:
    KIND: ClassVar[str] = "missing_run"
    run: datetime
    model: str

    @property
    def key(self) -> str:
        return f"{utc_text(self.run)}/{self.model}"


@dataclass(frozen=True)
class _Model:
    """The first of `series` shows whether the store has a run."""

    name: str
    delay: timedelta
    series: tuple[str, ...]
    read: Callable[[datetime, datetime], Forecast | None]


def uses_weather(settings: Settings) -> bool:
    sources = settings.sources
    return bool(settings.park.generation_capacity_mw) and (sources.met.enabled or sources.meps.enabled)


def weather_tasks(
    store: Store, settings: Settings, span: range, runs_a_day: int, clock: Clock, *, retry_missing: bool
) -> Iterator[Task]:
    """Newest first, from the day before `span`, on which its first bid is made."""
    step = QUARTERS_PER_DAY // runs_a_day
    first = (span.start // QUARTERS_PER_DAY - 1) * QUARTERS_PER_DAY
    with closing(thredds_for(settings, clock)) as client:
        for model in _models(settings, client):
            starts = map(start_of, range(first, span.stop, step))
            runs = [run for run in starts if run + model.delay <= clock()]
            steps = [
                Step(
                    range(quarter_of(run), quarter_of(run) + 1),
                    partial(_fetch, store, settings, model, run, clock),
                )
                for run in reversed(runs)
                if not _is_held(store, model, run, step)
                and (
                    retry_missing or not store.as_of(clock()).get(MissingRun, MissingRun(run, model.name).key)
                )
            ]
            yield Task(f"MET Norway, {model.name}", steps, len(runs) - len(steps))


def _models(settings: Settings, client: Thredds) -> Iterator[_Model]:
    """What live operation will get, so that a model learns from the input that it is later given.

    Locationforecast has no archive, but in the Nordic countries it is made from MET Nordic.
    """
    park, sources = settings.park, settings.sources
    surface = _AS_LOCATIONFORECAST * sources.met.enabled
    surface += ("irradiance_w_m2",) * bool(sources.meps.enabled and park.solar.capacity_mw)

    def read_surface(run: datetime, deadline: datetime) -> Forecast | None:
        found = client.past_surface(surface, run, deadline)
        return found and replace(found, facts=[at_forecast_height(each, park.wind) for each in found.facts])

    if sources.meps.enabled and park.wind.capacity_mw:
        yield _Model("MEPS", _MEPS_DELAY, meps_series(settings), client.past_wind)
    if surface:
        series = (*surface, "issued_s") if sources.met.enabled else surface
        yield _Model("MET Nordic", _NORDIC_DELAY, series, read_surface)


def _is_held(store: Store, model: _Model, run: datetime, quarters: int) -> bool:
    """Whether a forecast came between this run and the next: this one, or one that was fetched live or imported."""
    span = range(quarter_of(run), quarter_of(run) + quarters)
    known_s = store.versions(model.series[0], span).known_at_s
    return bool(((known_s >= run.timestamp()) & (known_s < start_of(span.stop).timestamp())).any())


def _fetch(store: Store, settings: Settings, model: _Model, run: datetime, clock: Clock) -> Outcome:
    found = model.read(run, clock() + _STEP_TIME)
    if not (found and found.is_whole) and clock() < run + _SETTLED_AFTER:
        return Outcome.MISSING
    arrivals = found.facts if found else []
    facts = [each.dated(run + model.delay) for each in arrivals if each.name in model.series and len(each)]
    usable = any(each.name == model.series[0] for each in facts)
    records = [] if usable else [MissingRun(run, model.name)]
    store_plausible(clock(), store, settings, facts, records, is_history=True)
    if not found:
        return Outcome.MISSING
    return Outcome.FETCHED if usable and found.is_whole else Outcome.PARTIAL
