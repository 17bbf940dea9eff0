import numpy as np
import pytest

from models.core.arrays import indices
from models.core.calendar import ONE_DAY, day_span, days_span
from models.data.series import Facts
from scheduler.studies.backtest.data import with_intraday_prices_for
from tests.support import DAY, make_settings


@pytest.mark.parametrize(
    ("days", "kept", "warnings"), [((-9, -2), 1, 0), ((-9, 0), 3, 1), ((0, 0), 3, 0), ((0, 5), 3, 1)]
)
def test_a_day_of_recorded_intraday_prices_does_not_stop_the_fills_of_other_days_unnoticed(
    logged, days, kept, warnings
):
    names = "day_ahead_eur_mwh", "intraday_eur_mwh", "intraday_volume_mw"
    history = [Facts.as_published(name, indices(day_span(DAY)), np.ones(96)) for name in names]
    window = days_span(*(DAY + each * ONE_DAY for each in days))
    assert len(with_intraday_prices_for(window, history, make_settings())) == kept
    assert len(logged) == warnings
