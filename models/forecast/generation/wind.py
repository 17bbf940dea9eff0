"""Wind power from weather: the physics, and the terms that a model of one park learns from."""

import numpy as np

from models.core.arrays import Floats, fill, interpolate
from models.core.calendar import QUARTERS_PER_HOUR
from models.forecast.generation.features import (
    Features,
    bell,
    hats,
    hourly,
    hours_of,
    mid_quarter,
    shifted,
    smoothed,
    waves,
)
from models.plant.park import Park, Wind

# Speed in m/s, rising, with the power as a fraction of the greatest.
PowerCurve = tuple[tuple[float, float], ...]

_STANDARD_DENSITY_KG_M3 = 1.225
_GAS_CONSTANT_J_KG_K = 287.05
_SCALE_HEIGHT_M = 8434
_CUT_IN_MS = 3
_RATED_MS = {"low_wind": 10.5, "medium_wind": 12, "high_wind": 13.5}
_KNOTS_MS = np.array([0.0, 3, 5, 7, 9, 11, 14, 18, 26])
_REPAIR_HALF_LIFE = 48 * QUARTERS_PER_HOUR


def hub_speed_ms(speed_ms: Floats, wind: Wind) -> Floats:
    """The logarithmic wind profile."""
    factor = np.log(wind.hub_height_m / wind.roughness_m) / np.log(wind.forecast_height_m / wind.roughness_m)
    return speed_ms * float(factor)


def air_density_kg_m3(temperature_c: Floats, sea_level_hpa: Floats, park: Park) -> Floats:
    thinning = float(np.exp(-(park.altitude_m + park.wind.hub_height_m) / _SCALE_HEIGHT_M))
    pressure_pa = 100 * fill(sea_level_hpa, 1013.25) * thinning
    density = pressure_pa / (_GAS_CONSTANT_J_KG_K * (temperature_c + 273.15))
    return fill(density, _STANDARD_DENSITY_KG_M3)


def generic_curve(wind: Wind) -> PowerCurve:
    """A whole park's: an S from cut-in to the rated speed, and fading out from 22 to 26 m/s."""
    rise = np.linspace(0, 1, 37)
    speeds_ms = _CUT_IN_MS + rise * (_RATED_MS[wind.power_curve] - _CUT_IN_MS)
    return (*zip(speeds_ms.tolist(), (rise**2 * (3 - 2 * rise)).tolist(), strict=True), (22, 1), (26, 0))


def wind_features(park: Park, curve: PowerCurve, span: range, inputs: Floats, *, at_hub: bool) -> Features:
    """`inputs` has rows of speed, direction, temperature and pressure, as they were forecast."""
    speed_ms, from_deg, temperature_c, pressure_hpa = inputs
    hub_ms = mid_quarter(speed_ms if at_hub else hub_speed_ms(speed_ms, park.wind))
    density = air_density_kg_m3(mid_quarter(temperature_c), mid_quarter(pressure_hpa), park)
    equivalent_ms = hub_ms * (density / _STANDARD_DENSITY_KG_M3) ** (1 / 3)
    speeds_ms, shares = np.array(curve).T
    prior = np.interp(equivalent_ms, speeds_ms, shares, left=0, right=0) * (1 - park.wind.losses)
    east, north = (_closed(mid_quarter(part)) for part in waves(np.radians(from_deg), 1))
    terms = _terms(_closed(equivalent_ms), np.arctan2(east, north), _closed(prior), hours_of(span))
    return Features(prior, np.ones(len(span)), *terms)


def _closed(values: Floats) -> Floats:
    return hourly(fill(interpolate(values), 0.0))


def _terms(speed: Floats, direction: Floats, prior: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """Weather models mistime fronts, so the hours around say as much as the hour itself."""
    near, around, level = smoothed(speed, 1), smoothed(speed, 2), smoothed(prior, 1.5)
    compass, clock = waves(direction, 3), waves(hours * np.pi / 12, 2)
    changes = [(shifted(near, step) - around) / 3 for step in (-6, -3, -1, 1, 3, 6)]
    effects = [*(smoothed(wave, 1) for wave in compass), *clock, *changes]
    basis = [
        *(5 * hat for hat in hats(smoothed(speed, 1.5), _KNOTS_MS)),
        5 * (level - prior),
        *(effect * shape for effect in effects for shape in (level, bell(level))),
    ]
    predictors = [
        *(shifted(speed, step) for step in range(-3, 4)),
        *(shifted(around, step) for step in (-6, 0, 6)),
        smoothed(speed, 5),
        *(smoothed(speed * wave, 2) for wave in compass[:2]),
        *compass[:2],
        *clock[:2],
        hours,  # lets the forest favour the recent state of the park
    ]
    return np.array(basis).T, np.array(predictors).T


def expected_availability(latest: float, usual: float, leads: Floats) -> Floats:
    """Turbines that are out now come back in time. `leads` are quarters since the measurement."""
    return np.asarray(usual + (latest - usual) * 0.5 ** (leads.clip(0) / _REPAIR_HALF_LIFE))
