"""The days on which Nordic demand is that of a weekend."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from models.core.arrays import Bools, Ints

_FIXED = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
_FROM_EASTER = (-2, 1, 39)  # Good Friday, Easter Monday, Ascension Day


@lru_cache(maxsize=8192)
def _is_off(day_number: int) -> bool:
    day = date(1970, 1, 1) + timedelta(days=day_number)
    return (
        day.weekday() >= 5 or (day.month, day.day) in _FIXED or (day - easter(day.year)).days in _FROM_EASTER
    )


def is_day_off(day_numbers: Ints) -> Bools:
    return np.array([_is_off(number) for number in day_numbers.tolist()])
