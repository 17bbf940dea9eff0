"""Which quarters a re-plan covers, and in which of them it may trade."""

from datetime import datetime

import numpy as np

from models.arrays import Bools, indices
from models.bidding.day_ahead import Clearing
from models.calendar import ONE_DAY, day_of, day_span, days_in, first_quarter_from, start_of
from models.markets import Intraday
from models.situation import Situation
from scheduler.store.base import Known


def auctioned(known: Known) -> range:
    """From the next quarter to the end of the last day that has cleared, or of that quarter's own day."""
    start, tomorrow = first_quarter_from(known.now), day_of(known.now) + ONE_DAY
    last = tomorrow if known.get(Clearing, str(tomorrow)) else day_of(start_of(start))
    return range(start, day_span(last).stop)


def tradable(known: Known, situation: Situation, rules: Intraday, at: datetime | None) -> Bools:
    """The quarters that a run `at` that time can trade: their gate is open and their position certain."""
    quarters, trading = indices(situation.outlook.span), np.zeros(situation.size, dtype=bool)
    if not rules.enabled or at is None:
        return trading
    for day in days_in(situation.decided):
        clearing, span = known.get(Clearing, str(day)), day_span(day)
        if clearing and not clearing.provisional:
            trading |= (quarters >= max(span.start, rules.first_open_quarter(at))) & (quarters < span.stop)
    return trading
