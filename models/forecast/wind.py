"""Wind power from weather, by physics."""

import numpy as np

from models.arrays import Floats, fill
from models.park import Park, Wind

_STANDARD_DENSITY_KG_M3 = 1.225
_GAS_CONSTANT_J_KG_K = 287.05
_SCALE_HEIGHT_M = 8434


def hub_speed_ms(speed_ms: Floats, wind: Wind) -> Floats:
    """The logarithmic wind profile."""
    factor = np.log(wind.hub_height_m / wind.roughness_m) / np.log(wind.forecast_height_m / wind.roughness_m)
    return speed_ms * float(factor)


def air_density_kg_m3(temperature_c: Floats, sea_level_hpa: Floats, park: Park) -> Floats:
    thinning = float(np.exp(-(park.altitude_m + park.wind.hub_height_m) / _SCALE_HEIGHT_M))
    density = 100 * fill(sea_level_hpa, 1013.25) * thinning / (_GAS_CONSTANT_J_KG_K * (temperature_c + 273.15))
    return fill(density, _STANDARD_DENSITY_KG_M3)


def generic_curve(speed_ms: Floats) -> Floats:
    """A modern park's output as a fraction: from 3 m/s, full at 12, and fading out from 22 to 26."""
    rise = ((speed_ms - 3) / 9).clip(0, 1)
    return np.asarray(rise**2 * (3 - 2 * rise) * ((26 - speed_ms) / 4).clip(0, 1))


def wind_power_mw(hub_ms: Floats, density_kg_m3: Floats, wind: Wind) -> Floats:
    equivalent_ms = hub_ms * (density_kg_m3 / _STANDARD_DENSITY_KG_M3) ** (1 / 3)
    return generic_curve(equivalent_ms) * wind.capacity_mw * (1 - wind.losses)
