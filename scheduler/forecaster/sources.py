"""The inputs that generation can be forecast from, best first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from models.arrays import Floats, Ints
from models.calendar import DAY, quarter_of
from models.forecast import solar
from models.forecast.evidence import Evidence
from models.forecast.wind import PowerCurve, generic_curve, wind_evidence
from scheduler.config.settings import Settings
from scheduler.forecaster.measured import Meter
from scheduler.store.base import Known

# From what is known, a span and each quarter's cut-off, to a row for each input; None if there is nothing.
Reader = Callable[[Known, range, Ints | None], Floats | None]


@dataclass(frozen=True, eq=False)
class Source:
    """`reach` is how many more quarters of the past it needs."""

    read: Reader
    interpret: Callable[[range, Floats], Evidence]
    is_weather: bool = False
    reach: int = 0


def _series(first: str, *others: str) -> Reader:
    def read(known: Known, span: range, known_by_s: Ints | None) -> Floats | None:
        values = known.series(first, span, known_by_s)
        if np.isnan(values).all():
            return None
        return np.array([values, *(known.series(name, span, known_by_s) for name in others)])

    return read


def power_curve(settings: Settings) -> PowerCurve:
    wind = settings.park.wind
    if wind.power_curve_file is None:
        return generic_curve(wind)
    from connectors.files.power_curve import read_power_curve

    return read_power_curve(Path(wind.power_curve_file), wind.turbine, settings.read_options)


def wind_sources(settings: Settings) -> list[Source]:
    park, air = settings.park, ("wind_from_deg", "temperature_c", "pressure_hpa")
    physics = partial(wind_evidence, park, power_curve(settings))

    def vendor(span: range, inputs: Floats) -> Evidence:
        return Evidence(inputs[0] / park.wind.capacity_mw, np.ones(len(span)))

    return [
        Source(_series("wind_forecast_mw"), vendor),
        Source(_series("hub_wind_speed_ms", *air), partial(physics, at_hub=True), is_weather=True),
        Source(_series("wind_speed_ms", *air), partial(physics, at_hub=False), is_weather=True),
    ]


def solar_sources(settings: Settings) -> list[Source]:
    park = settings.park

    def vendor(span: range, inputs: Floats) -> Evidence:
        scale = solar.sky_over(park, span).scale
        return Evidence(solar.as_index(inputs[0] / park.solar.capacity_mw, scale), scale)

    def before_today(known: Known, span: range, _known_by_s: Ints | None) -> Floats:
        share = Meter(park, "solar").share(known, span)
        share[max(quarter_of(known.now) // DAY * DAY - span.start, 0) :] = np.nan
        return share[None]

    light, cloud = (partial(method, park) for method in (solar.irradiance_evidence, solar.cloud_evidence))
    return [
        Source(_series("solar_forecast_mw"), vendor),
        Source(_series("irradiance_w_m2", "temperature_c"), light, is_weather=True),
        Source(_series("cloud_cover_pct", "temperature_c"), cloud, is_weather=True),
        Source(before_today, partial(solar.ratio_evidence, park), reach=solar.RATIO_DAYS * DAY),
    ]
