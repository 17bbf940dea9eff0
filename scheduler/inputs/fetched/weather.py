"""The two weather sources."""

import random
import time
from dataclasses import replace
from datetime import timedelta

import numpy as np
import structlog

from connectors.common.http import ServiceError
from connectors.sources.met.locationforecast import WIND_HEIGHT_M, Forecast, Locationforecast
from connectors.sources.met.terms import contact_problem
from connectors.sources.met.thredds import Thredds, speed_at
from models.core.calendar import Clock, utc_text
from models.core.errors import InputError
from models.data.series import Facts
from models.plant.park import Wind
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.run import Run, retries_of
from scheduler.inputs.validation import store_plausible
from scheduler.store.state_dir import StateDir

log = structlog.get_logger()
_CLOCK_ERROR = timedelta(hours=1)


def require_contact(settings: Settings, url: str) -> None:
    if problem := contact_problem(settings.sources.met.contact, url):
        raise InputError(
            f"sources.met.contact {problem}. Set it to your own e-mail address or website: MET Norway needs "
            "no account, but must be able to reach you."
        )


def _keep_if_newer(run: Run, feed: str, forecast: Forecast, facts: list[Facts]) -> None:
    """A server that lags behind its peers must not replace a forecast by an older one."""
    if forecast.issued > run.clock() + _CLOCK_ERROR:
        raise ServiceError("The forecast was issued in the future. Check this machine's clock.")
    held = run.status.issued.get(feed)
    if held is None or forecast.issued >= held:
        if forecast.is_whole:  # else it is read again
            run.note(issued=run.status.issued | {feed: forecast.issued})
        arrived = run.clock()
        run.note(last_delivery=arrived)
        facts = [each.dated(arrived) for each in facts]
        store_plausible(arrived, run.store, run.settings, facts, [run.status])


class MetSource:
    name = "met"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        met = settings.sources.met
        self._client = Locationforecast(met.url, met.contact, settings.park, retries_of(settings), clock)
        self.subject, self.clock = self._client.place, clock

    def close(self) -> None:
        self._client.close()

    def fetch(self, run: Run) -> None:
        require_contact(run.settings, run.settings.sources.met.url)
        if run.status.expires and self.clock() < run.status.expires:
            return
        left_s = max(0, (run.deadline - self.clock()).total_seconds())
        time.sleep(random.uniform(0, min(run.settings.sources.jitter_s, left_s / 10)))
        answer = self._client.fetch(run.status.last_modified, run.deadline)
        if answer.deprecated:
            log.warning("MET Norway marks this version of Locationforecast as deprecated or beta")
        run.note(expires=answer.expires)
        if forecast := answer.forecast:
            facts = [at_forecast_height(facts, run.settings.park.wind) for facts in forecast.facts]
            _keep_if_newer(run, "forecast", forecast, facts)
            log.info("weather forecast fetched", issued=utc_text(forecast.issued))
        run.note(last_modified=answer.last_modified)


def at_forecast_height(facts: Facts, wind: Wind) -> Facts:
    if not facts.name.startswith("wind_speed") or wind.forecast_height_m == WIND_HEIGHT_M:
        return facts
    level_m = np.array([WIND_HEIGHT_M], dtype=np.float64)
    speeds = speed_at(wind.forecast_height_m, level_m, facts.values[:, None], wind.roughness_m)
    return replace(facts, values=speeds.round(2))


def thredds_for(settings: Settings, clock: Clock) -> Thredds:
    sources, alone = settings.sources, StateDir(settings.state_dir).asking_thredds
    return Thredds(sources.meps.url, sources.met.contact, settings.park, retries_of(settings), clock, alone)


def meps_series(settings: Settings) -> tuple[str, ...]:
    """Two sources that wrote one series would keep replacing each other's values."""
    shared = () if settings.sources.met.enabled else ("wind_speed_ms", "wind_from_deg", "issued_s")
    return "hub_wind_speed_ms", *shared


class MepsSource:
    name = "meps"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        park, self._client = settings.park, thredds_for(settings, clock)
        self.subject, self.clock = f"{park.latitude} {park.longitude} {park.wind.hub_height_m}", clock

    def close(self) -> None:
        self._client.close()

    def fetch(self, run: Run) -> None:
        require_contact(run.settings, run.settings.sources.meps.url)
        feeds = [
            ("wind", self._client.wind, meps_series(run.settings)),
            ("irradiance", self._client.irradiance, ("irradiance_w_m2",)),
        ]
        for done, (feed, newest, names) in enumerate(feeds):
            with run.feed(feed):
                for forecast in newest(run.status.issued.get(feed), run.share_of_time(len(feeds) - done)):
                    _keep_if_newer(run, feed, forecast, [f for f in forecast.facts if f.name in names])
