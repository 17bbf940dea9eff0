"""Solar power by pvlib, from irradiance, from cloud cover or from the last days' output."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.core.arrays import Floats, fill, indices, interpolate
from models.core.calendar import QUARTER_S, QUARTERS_PER_DAY, QUARTERS_PER_HOUR
from models.forecast.generation.features import (
    Features,
    hats,
    hourly,
    hours_of,
    mid_quarter,
    shifted,
    smoothed,
    waves,
)
from models.plant.park import Park

RATIO_AGES = range(2, 12)

_BLOCK = 32 * QUARTERS_PER_DAY
_SYSTEM_EFFICIENCY = 0.86
_TWILIGHT_SCALE = 0.03
_DARK_ZENITH_DEG = 93  # the sun is three degrees down, halfway through civil twilight
# An estimate: a bright overcast passes two thirds of the clear sky's light, and panels are rated at 1,000 W/m2.
_OVERCAST_FULL_W_M2 = 1500
_USUAL_RATIO = 0.5
_RATIO_HALF_LIFE_DAYS = 5
_KNOTS = np.linspace(0, 1, 5)


class Sky(NamedTuple):
    """At each quarter's middle. `clear` is the park's output under a clear sky, as a share of its capacity."""

    zenith_deg: Floats
    azimuth_deg: Floats
    day_of_year: Floats
    clear_w_m2: Floats
    clear: Floats
    scale: Floats


def sky_over(park: Park, span: range) -> Sky:
    blocks = range(span.start // _BLOCK, (span.stop - 1) // _BLOCK + 1)
    first = span.start % _BLOCK
    return Sky(*np.hstack([_sky_block(park, block) for block in blocks])[:, first : first + len(span)])


@lru_cache(maxsize=32)
def _sky_block(park: Park, block: int) -> Floats:
    import pandas as pd
    from pvlib import clearsky, solarposition

    quarters = indices(range(block * _BLOCK, (block + 1) * _BLOCK))
    times = pd.to_datetime(quarters * QUARTER_S + QUARTER_S // 2, unit="s", utc=True)
    sun = solarposition.get_solarposition(times, park.latitude, park.longitude, park.altitude_m)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    day_of_year, clear_w_m2 = times.day_of_year.to_numpy(), clearsky.simplified_solis(90 - zenith)["ghi"]
    clear = _output(park, clear_w_m2, zenith, azimuth, day_of_year, np.full(_BLOCK, np.nan))
    # With the sun behind the panels, a bright overcast gives more than a clear sky does.
    brightest = np.maximum(clear, clear_w_m2 / _OVERCAST_FULL_W_M2)
    scale = np.where(zenith < _DARK_ZENITH_DEG, brightest + _TWILIGHT_SCALE, 0)
    return np.array([zenith, azimuth, day_of_year, clear_w_m2, clear, scale])


def _output(
    park: Park, ghi_w_m2: Floats, zenith: Floats, azimuth: Floats, day_of_year: Floats, air_c: Floats
) -> Floats:
    """From global horizontal irradiance to AC power, as a share of the capacity."""
    from pvlib import irradiance, pvsystem, temperature

    solar, parts = park.solar, irradiance.erbs(ghi_w_m2, zenith, day_of_year)
    on_panel = irradiance.get_total_irradiance(
        solar.tilt_deg, solar.azimuth_deg, zenith, azimuth, parts["dni"], ghi_w_m2, parts["dhi"]
    )["poa_global"]
    cell_c = temperature.faiman(on_panel, fill(air_c, 10.0))
    direct = pvsystem.pvwatts_dc(on_panel, cell_c, solar.dc_ac_ratio, -0.0035)
    return np.asarray((direct * _SYSTEM_EFFICIENCY).clip(0, 1))


def as_index(share: Floats, scale: Floats) -> Floats:
    """Zero at night. A gap stays a gap."""
    return np.asarray(share * (scale > 0) / np.maximum(scale, _TWILIGHT_SCALE))


def irradiance_features(park: Park, span: range, inputs: Floats) -> Features:
    """`inputs` has rows of global horizontal irradiance and temperature."""
    ghi_w_m2 = mid_quarter(inputs[0], 3 * QUARTERS_PER_HOUR)
    return _from_light(park, span, sky_over(park, span), ghi_w_m2, inputs[1])


def cloud_features(park: Park, span: range, inputs: Floats) -> Features:
    """`inputs` has rows of cloud cover and temperature. Full cover lets 35% of the light through."""
    sky = sky_over(park, span)
    return _from_light(park, span, sky, sky.clear_w_m2 * (1 - 0.0065 * mid_quarter(inputs[0])), inputs[1])


def _from_light(park: Park, span: range, sky: Sky, ghi_w_m2: Floats, air_c: Floats) -> Features:
    air_c = mid_quarter(air_c)
    share = _output(park, ghi_w_m2, sky.zenith_deg, sky.azimuth_deg, sky.day_of_year, air_c)
    prior = as_index(np.where(np.isnan(ghi_w_m2), np.nan, share), sky.scale)
    index, hours = hourly(fill(interpolate(prior), 0.0)), hours_of(span)
    around, clock = smoothed(index, 1.5), waves(hours * np.pi / 12, 2)
    basis = [*(3 * hat for hat in hats(index, _KNOTS)), around - index, *(wave * index for wave in clock)]
    sun = hourly(sky.zenith_deg), hourly(sky.scale), hourly(fill(air_c, 10.0))
    predictors = [*(shifted(index, step) for step in (-1, 0, 1)), around, *sun, *clock[:2], hours]
    return Features(prior, sky.scale, np.array(basis).T, np.array(predictors).T)


def ratio_features(park: Park, span: range, inputs: Floats) -> Features:
    """The clear-sky ratio at the same time of day. `inputs` has the output each of `RATIO_AGES` days before."""
    reach = RATIO_AGES[-1] * QUARTERS_PER_DAY
    sky, present = sky_over(park, range(span.start - reach, span.stop)), ~np.isnan(inputs)
    scales = np.array([sky.scale[reach - age * QUARTERS_PER_DAY :][: len(span)] for age in RATIO_AGES])
    weights = 0.5 ** (np.array(RATIO_AGES) / _RATIO_HALF_LIFE_DAYS)
    made, possible = weights @ fill(inputs * (scales > 0), 0.0), weights @ (scales * present)
    usual = _USUAL_RATIO * as_index(sky.clear, sky.scale)[reach:]
    return Features(np.divide(made, possible, out=usual, where=possible > 0), sky.scale[reach:])
