"""Series laid out as whole days on the wall clock, so that days can be compared through clock changes."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from models.core.arrays import Floats, Ints, indices
from models.core.calendar import QUARTERS_PER_DAY, days_span, on_local_clock

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


@lru_cache(maxsize=64)
def _slots(span: range) -> Ints:
    local = on_local_clock(indices(span))
    return local - int(local[0]) // QUARTERS_PER_DAY * QUARTERS_PER_DAY


def as_days(values: Floats, span: range) -> Floats:
    """Rows are days and columns the 96 wall-clock quarters. The skipped spring hour repeats the one before."""
    slots = _slots(span)
    table = np.full((slots[-1] // QUARTERS_PER_DAY + 1) * QUARTERS_PER_DAY, np.nan)
    table[slots] = values
    for before_skip in slots[:-1][np.diff(slots) > 1]:
        table[before_skip + 1 : before_skip + 5] = table[before_skip - 3 : before_skip + 1]
    return table.reshape(-1, QUARTERS_PER_DAY)


def from_days(table: Floats, span: range) -> Floats:
    """The reverse of `as_days`, over the last two axes. The first row is the span's first day."""
    return table.reshape(*table.shape[:-2], -1)[..., _slots(span)]


def days_before(day: date, count: int) -> range:
    """The span of the `count` days that end just before `day`."""
    return days_span(day - timedelta(days=count), day - timedelta(days=1))


def weighted_profile(table: Floats, weights: Floats) -> Floats:
    """The weighted mean of the rows, column by column, leaving gaps out."""
    present = ~np.isnan(table)
    if not present.any():
        return np.full((*weights.shape[:-1], *table.shape[1:]), np.nan)
    if present.all():
        return np.asarray(weights @ table / weights.sum(axis=-1, keepdims=True))
    total = weights @ present.astype(np.float64)
    profile = np.full(total.shape, np.nan)
    np.divide(weights @ np.where(present, table, 0), total, out=profile, where=total > 0)
    return profile
