"""The data that all designs share, and how it scales to one of them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from models.core.arrays import indices
from models.core.calendar import FOREVER, ONE_DAY, QUARTERS_PER_HOUR
from models.core.errors import InputError
from models.data.series import SERIES, Facts
from models.forecast.generation.solar import irradiance_features
from models.plant.park import Battery, Grid, Park, Wind
from scheduler.config.settings import Settings
from scheduler.inputs.validation import split_and_report
from scheduler.studies.backtest.data import require, store_of
from scheduler.studies.pool import code_digest
from scheduler.studies.sizing.designs import with_park

_GENERATION = {f"{kind}_{what}_mw": kind for kind in ("wind", "solar") for what in ("actual", "forecast")}
# Neither sunshine nor forecasts depend on these.
NO_PLANT = {"battery": Battery(), "grid": Grid(export_mw=0)}
_LIGHT = ("irradiance_w_m2", "temperature_c")


class Year(NamedTuple):
    """Twelve months from the window's start or an anniversary of it, or the `share` of them that is left."""

    first: date
    last: date
    share: float


def years_of(first: date, last: date) -> list[Year]:
    years: list[Year] = []
    while (start := first + relativedelta(years=len(years))) <= last:
        following = first + relativedelta(years=len(years) + 1)
        stop = min(following, last + ONE_DAY)
        years.append(Year(start, stop - ONE_DAY, (stop - start) / (following - start)))
    return years


@dataclass(frozen=True)
class Site:
    """`measured_mw` has the wind and solar capacity that the history is of; 0 where it has none."""

    history: list[Facts]
    measured_mw: dict[str, float]
    first: date
    last: date
    _solar_shares: dict[Park, Facts] = field(default_factory=dict)

    @classmethod
    def of(
        cls, settings: Settings, history: list[Facts], first: date, last: date, solar_profile_mw: float | None
    ) -> "Site":
        park = settings.park
        solar_mw = _measured_solar_mw(park, history, solar_profile_mw)
        measured_mw = {"wind": park.wind.capacity_mw, "solar": solar_mw}
        measured = with_park(settings, solar=park.solar.model_copy(update={"capacity_mw": solar_mw}))
        wanted = (facts for facts in history if measured_mw.get(_GENERATION.get(facts.name, ""), 1))
        history = [split_and_report(facts, measured)[0] for facts in wanted]
        needed = ["day_ahead_eur_mwh", *park.production_series]
        truth = store_of((facts for facts in history if facts.name in needed), settings).as_of(FOREVER)
        require(truth, needed, first, last)
        return cls(history, measured_mw, first, last)

    @property
    def years(self) -> list[Year]:
        return years_of(self.first, self.last)

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.measured_mw, self.first, self.last, code_digest())).encode())
        for facts in sorted(self.history, key=lambda facts: facts.name):
            digest.update(f"{facts.name} {len(facts)}".encode())
            for column in (facts.quarters, facts.values, facts.known_at_s):
                digest.update(column.tobytes())
        return digest.hexdigest()

    def history_for(self, park: Park, *, weather: bool = True) -> list[Facts]:
        """Measured generation and vendors' forecasts, in proportion to the design's capacities."""
        capacity_mw = {"wind": park.wind.capacity_mw, "solar": park.solar.capacity_mw}
        if capacity_mw["wind"] and not self.measured_mw["wind"]:
            raise InputError("wind cannot be scaled, because the park in the settings has none.")
        history: list[Facts] = []
        for facts in self.history:
            if kind := _GENERATION.get(facts.name):
                history += _scaled(facts, capacity_mw[kind] / self.measured_mw[kind])
            elif weather or SERIES[facts.name].kind != "weather":
                history.append(facts)
        if capacity_mw["solar"] and not self.measured_mw["solar"]:
            history += _scaled(self._solar_share(park), capacity_mw["solar"])
        return history

    def _solar_share(self, park: Park) -> Facts:
        """From the last irradiance known for each time. It is worked out once for each kind of panel."""
        panels = park.solar.model_copy(update={"capacity_mw": 1})
        park = park.model_copy(update={"wind": Wind(), "solar": panels, **NO_PLANT})
        if park not in self._solar_shares:
            light = [facts for facts in self.history if facts.name in _LIGHT]
            truth = store_of(light, Settings(park=park)).as_of(FOREVER)
            if not (span := truth.extent(_LIGHT[0])):
                raise InputError(
                    "solar cannot be added without solar_actual_mw or irradiance_w_m2. Add one with --data."
                )
            first_hour, last_hour = span.start // QUARTERS_PER_HOUR, span.stop // QUARTERS_PER_HOUR
            span = range(first_hour * QUARTERS_PER_HOUR, (last_hour + 1) * QUARTERS_PER_HOUR)
            sun = irradiance_features(park, span, np.array([truth.series(name, span) for name in _LIGHT]))
            share = sun.prior * sun.scale
            self._solar_shares[park] = Facts.as_published("solar_actual_mw", indices(span), share)
        return self._solar_shares[park]


def _scaled(facts: Facts, factor: float) -> Iterable[Facts]:
    return [replace(facts, values=facts.values * factor)] if factor else []


def _measured_solar_mw(park: Park, history: list[Facts], given_mw: float | None) -> float:
    """The park's own solar; else that of a supplied profile, which is its peak unless it is given."""
    profile = [facts.values for facts in history if facts.name == "solar_actual_mw"]
    if given_mw is None:
        return park.solar.capacity_mw or float(np.fmax.reduce(np.concatenate([[0.0], *profile])))
    if park.solar.capacity_mw or not profile:
        raise InputError("--solar-profile-mw is for a park without solar whose data has solar_actual_mw.")
    if not 0 < given_mw < np.inf:
        raise InputError(f"--solar-profile-mw is {given_mw:g}, but it must be above 0.")
    return given_mw
