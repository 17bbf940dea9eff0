from datetime import date, timedelta

import numpy as np
from numpy.testing import assert_array_equal

from models.core.arrays import indices
from models.core.calendar import QUARTERS_PER_DAY, day_span, days_span, on_local_clock, start_of
from scheduler.demo.synthetic import SyntheticData
from scheduler.inputs.validation import split_plausible
from tests.support import make_settings

SETTINGS = make_settings("park.solar.capacity_mw=20")
SYNTHETIC = SyntheticData(SETTINGS.park, seed=3)
YEAR = days_span(date(2031, 1, 1), date(2031, 12, 31))


def test_a_value_depends_on_seed_and_time_but_not_on_the_span_asked_for():
    day = day_span(date(2031, 10, 26))
    for whole, part in zip(SYNTHETIC.history(day), SYNTHETIC.history(day[37:42]), strict=True):
        assert_array_equal(whole.values[37:42], part.values, whole.name)
    name = "day_ahead_eur_mwh"
    assert not np.array_equal(
        SYNTHETIC.series(name, day), SyntheticData(SETTINGS.park, seed=4).series(name, day)
    )


def test_a_year_holds_nothing_that_intake_would_set_aside():
    for facts in SYNTHETIC.history(YEAR) + SYNTHETIC.weather_as_issued(YEAR, every_h=24):
        assert len(split_plausible(facts, SETTINGS)[0]) == len(facts) > 0, facts.name


def test_prices_follow_the_clock_the_week_and_the_wind_and_are_sometimes_negative():
    price, local = SYNTHETIC.series("day_ahead_eur_mwh", YEAR), on_local_clock(indices(YEAR))
    weekend = np.array(
        [(date(1970, 1, 1) + timedelta(int(day))).weekday() >= 5 for day in local // QUARTERS_PER_DAY]
    )
    assert price[local % QUARTERS_PER_DAY == 73].mean() > price[local % QUARTERS_PER_DAY == 12].mean() + 20
    assert price[~weekend].mean() > price[weekend].mean() + 5
    assert np.corrcoef(price, SYNTHETIC.series("wind_actual_mw", YEAR))[0, 1] < -0.25
    assert 0.001 < (price < 0).mean() < 0.05


def test_the_sun_shines_at_a_summer_noon_and_never_on_a_winter_night():
    assert SYNTHETIC.series("solar_actual_mw", day_span(date(2031, 6, 21)))[52] > 3
    assert not SYNTHETIC.series("solar_actual_mw", day_span(date(2031, 12, 21)))[:32].any()


def test_forecast_error_grows_with_lead_time_and_the_band_covers_most_of_it():
    names = ("wind_speed_ms", "wind_speed_p10_ms", "wind_speed_p90_ms")
    speed, low, high, issued = SYNTHETIC.weather_as_issued(YEAR, names=names)
    truth = SYNTHETIC.series("wind_speed_ms", speed.span)[speed.quarters - speed.span.start]
    lead_h, error = (speed.quarters * 900 - issued.values) / 3600, np.abs(speed.values - truth)
    near, middle, far = (error[lead_h == lead].mean() for lead in (1, 24, 60))
    assert 0 < 1.5 * near < middle < far / 1.3
    assert 0.7 < ((low.values <= truth) & (truth <= high.values)).mean() < 0.9
    first_run = SYNTHETIC.weather("wind_speed_ms", start_of(speed.quarters[0]), speed.quarters[:61])
    assert_array_equal(speed.values[:61], first_run)
