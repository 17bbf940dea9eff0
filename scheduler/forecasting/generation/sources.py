"""The inputs that generation can be forecast from, best first."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from models.core.arrays import Floats, Ints, window
from models.core.calendar import QUARTERS_PER_DAY, quarter_of
from models.forecast.generation import solar
from models.forecast.generation.features import Features
from models.forecast.generation.wind import PowerCurve, generic_curve, wind_features
from models.forecast.settings import Forecast
from scheduler.config.settings import Settings
from scheduler.forecasting.generation.measured import Meter
from scheduler.store.base import StoreView


class SeriesCache:
    """Series over one span, each read once however many sources want it."""

    def __init__(self, known: StoreView, span: range, known_by_s: Ints | None = None) -> None:
        self.known, self.span, self._known_by_s = known, span, known_by_s
        self._held: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._held:
            self._held[name] = self.known.series(name, self.span, self._known_by_s)
        return self._held[name]

    def stands_still(self, name: str, hours: float) -> bool:
        then = self.known.earlier(timedelta(hours=hours))
        return np.array_equal(self[name], then.series(name, self.span), equal_nan=True)


# Gives a row for each input, or None if there is nothing.
Reader = Callable[[SeriesCache], Floats | None]


@dataclass(frozen=True, eq=False)
class ForecastSource:
    """`series` is its main input. Once that has stopped, the source gives way to any `rivals` that have not."""

    read: Reader
    interpret: Callable[[range, Floats], Features]
    is_weather: bool = False
    series: str | None = None
    rivals: tuple[str, ...] = ()

    def has_stopped(self, inputs: SeriesCache, rules: Forecast) -> bool:
        hours = rules.stale_after_hours if self.is_weather else rules.vendor_stale_after_hours
        return self.series is not None and inputs.stands_still(self.series, hours)

    def has_fresh_rival(self, inputs: SeriesCache, rules: Forecast) -> bool:
        return not all(inputs.stands_still(name, rules.stale_after_hours) for name in self.rivals)


def _series(*names: str) -> Reader:
    return lambda inputs: None if np.isnan(inputs[names[0]]).all() else np.array([inputs[n] for n in names])


def power_curve(settings: Settings) -> PowerCurve:
    wind = settings.park.wind
    if wind.power_curve_file is None:
        return generic_curve(wind)
    from connectors.files.power_curve import read_power_curve

    return read_power_curve(Path(wind.power_curve_file), wind.turbine, settings.read_options)


def wind_sources(settings: Settings) -> list[ForecastSource]:
    park, air = settings.park, ("wind_from_deg", "temperature_c", "pressure_hpa")
    physics = partial(wind_features, park, power_curve(settings))

    def vendor(span: range, inputs: Floats) -> Features:
        return Features(inputs[0] / park.wind.capacity_mw, np.ones(len(span)))

    return [
        ForecastSource(
            _series("wind_forecast_mw"),
            vendor,
            series="wind_forecast_mw",
            rivals=("hub_wind_speed_ms", "wind_speed_ms"),
        ),
        ForecastSource(
            _series("hub_wind_speed_ms", *air),
            partial(physics, at_hub=True),
            is_weather=True,
            series="hub_wind_speed_ms",
            rivals=("wind_speed_ms",),
        ),
        ForecastSource(_series("wind_speed_ms", *air), partial(physics, at_hub=False), is_weather=True),
    ]


def solar_sources(settings: Settings) -> list[ForecastSource]:
    park = settings.park

    def vendor(span: range, inputs: Floats) -> Features:
        scale = solar.sky_over(park, span).scale
        return Features(solar.as_index(inputs[0] / park.solar.capacity_mw, scale), scale)

    def last_days(inputs: SeriesCache) -> Floats:
        """A row for each of the days before, from two days back: a bid is made before its eve is over."""
        known, span = inputs.known, inputs.span
        first = span.start - solar.RATIO_AGES[-1] * QUARTERS_PER_DAY
        # Without today, the rows hold all day. The correction takes today in.
        today = quarter_of(known.now) // QUARTERS_PER_DAY * QUARTERS_PER_DAY
        share = Meter(settings, "solar").share(known, range(first, today))
        return np.array([window(share, first + age * QUARTERS_PER_DAY, span) for age in solar.RATIO_AGES])

    light, cloud = (partial(method, park) for method in (solar.irradiance_features, solar.cloud_features))
    return [
        ForecastSource(
            _series("solar_forecast_mw"),
            vendor,
            series="solar_forecast_mw",
            rivals=("irradiance_w_m2", "cloud_cover_pct"),
        ),
        ForecastSource(
            _series("irradiance_w_m2", "temperature_c"),
            light,
            is_weather=True,
            series="irradiance_w_m2",
            rivals=("cloud_cover_pct",),
        ),
        ForecastSource(_series("cloud_cover_pct", "temperature_c"), cloud, is_weather=True),
        ForecastSource(last_days, partial(solar.ratio_features, park)),
    ]
