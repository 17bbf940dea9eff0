"""The day-ahead price from its own past."""

import numpy as np

from models.arrays import Floats, Ints
from models.forecast.days import weighted_profile

PROFILE_DAYS = 56
_HALF_LIFE_DAYS = 10
_OTHER_DAY_TYPE = 0.25


def is_weekend(day_numbers: Ints) -> Ints:
    return ((day_numbers + 3) % 7 >= 5).astype(np.int64)  # 1970 began on a Thursday


def price_profile(past_days: Floats, first_day: int, target_days: Ints) -> Floats:
    """Each target day as a mean of past days, weighted by recency and by whether the day type matches."""
    numbers = first_day + np.arange(len(past_days))
    recency = 0.5 ** ((numbers[-1] - numbers) / _HALF_LIFE_DAYS)
    alike = is_weekend(target_days)[:, None] == is_weekend(numbers)
    return weighted_profile(past_days, recency * np.where(alike, 1, _OTHER_DAY_TYPE))
