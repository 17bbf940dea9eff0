"""Wind and solar power from what is known."""

from datetime import UTC, datetime
from statistics import NormalDist

import numpy as np

from models.arrays import Floats, bridge, fill, indices, mean_or
from models.calendar import DAY, HOUR, QUARTER_H, quarter_of
from models.forecast.days import weighted_profile
from models.forecast.wind import air_density_kg_m3, hub_speed_ms, wind_power_mw
from models.outlook import LEVELS, Footing, GenerationForecast, Rung
from scheduler.config.settings import Settings
from scheduler.store.base import Known

_WEATHER_STEP = 6 * HOUR  # the longest step between two weather values
_CLIMATE_DAYS = 28
_SOLAR_DAYS = 7
_BAND = 0.12
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


class GenerationForecaster:
    def __init__(self, settings: Settings) -> None:
        self._park, self._rules = settings.park, settings.forecast

    def forecast(self, known: Known, span: range, needed: range) -> tuple[GenerationForecast, Footing]:
        wind_mw, footing = self._wind(known, span, needed)
        solar_mw = self._solar(known, span)
        band_mw, capacity_mw = _BAND * self._park.generation_capacity_mw, self._park.generation_capacity_mw
        quantiles_mw = (wind_mw + solar_mw + _NORMAL[:, None] * band_mw).clip(0, capacity_mw)
        return GenerationForecast(wind_mw, solar_mw, quantiles_mw), footing

    def train(self, known: Known) -> None:
        """The physical curve has nothing to learn."""

    def _wind(self, known: Known, span: range, needed: range) -> tuple[Floats, Footing]:
        wind, now = self._park.wind, quarter_of(known.now)
        if not wind.capacity_mw:
            return np.zeros(len(span)), Footing()
        whole = range(min(now - HOUR, span.start), span.stop)
        part = slice(needed.start - whole.start, needed.stop - whole.start)
        power_mw, footing = known.series("wind_forecast_mw", whole), Footing()
        if np.isnan(power_mw[part]).any():
            power_mw = fill(power_mw, self._from_weather(known, whole))
            footing = self._weather_footing(known, needed)
        if np.isnan(power_mw[part]).mean() > 0.25:
            footing = Footing(Rung.CLIMATOLOGY, "no wind forecast covers the period", footing.inputs)
        past = known.series("wind_actual_mw", range(now - _CLIMATE_DAYS * DAY, now))
        power_mw = fill(power_mw, mean_or(past, self._rules.wind_capacity_factor * wind.capacity_mw))
        recent = slice(now - HOUR - whole.start, now - whole.start)
        error_mw = mean_or(past[-HOUR:] - power_mw[recent], 0)
        fading = 0.5 ** ((indices(span) - now + 2).clip(0) * QUARTER_H / self._rules.error_half_life_hours)
        return (power_mw[span.start - whole.start :] + error_mw * fading).clip(0, wind.capacity_mw), footing

    def _from_weather(self, known: Known, span: range) -> Floats:
        wide = range(span.start - _WEATHER_STEP, span.stop + _WEATHER_STEP)

        def mid_quarter(name: str) -> Floats:
            values = bridge(known.series(name, wide), _WEATHER_STEP)
            return ((values[:-1] + values[1:]) / 2)[_WEATHER_STEP : _WEATHER_STEP + len(span)]

        speed_ms = hub_speed_ms(mid_quarter("wind_speed_ms"), self._park.wind)
        density = air_density_kg_m3(mid_quarter("temperature_c"), mid_quarter("pressure_hpa"), self._park)
        return wind_power_mw(speed_ms, density, self._park.wind)

    def _weather_footing(self, known: Known, needed: range) -> Footing:
        issues = known.series("issued_s", range(needed.start - _WEATHER_STEP, needed.stop))
        if np.isnan(issues).all():
            return Footing()
        issued = datetime.fromtimestamp(np.nanmax(issues), UTC)
        age_h = (known.now - issued).total_seconds() / 3600
        if age_h > self._rules.stale_after_hours:
            return Footing(
                Rung.OLDER_DATA, f"the weather forecast is {age_h:.0f} hours old", {"weather": issued}
            )
        return Footing(inputs={"weather": issued})

    def _solar(self, known: Known, span: range) -> Floats:
        """A vendor's forecast, or else the mean of the last days at the same time."""
        if not self._park.solar.capacity_mw:
            return np.zeros(len(span))
        now = quarter_of(known.now)
        past = known.series("solar_actual_mw", range(now - _SOLAR_DAYS * DAY, now)).reshape(-1, DAY)
        usual_mw = fill(weighted_profile(past, np.ones(_SOLAR_DAYS)), 0)[(indices(span) - now) % DAY]
        return fill(known.series("solar_forecast_mw", span), usual_mw).clip(0, self._park.solar.capacity_mw)
