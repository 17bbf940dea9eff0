"""The money of live days, a row a quarter, in the columns of a backtest's ledger."""

from datetime import date

import numpy as np

from models.accounting.settlement import SettledDay
from models.bidding.energy.records import Clearing
from models.core.calendar import day_span, quarter_of, start_of, utc_text
from scheduler.config.settings import Settings
from scheduler.jobs.settle import settle_day
from scheduler.store.base import StoreView

Row = dict[str, str | float]


def ledger_rows(known: StoreView, settings: Settings, day: date) -> list[Row]:
    """`state` is `settled`, `provisional` for a quarter that has passed but may change, or `planned`."""
    settled = known.get(SettledDay, str(day))
    if not settled and not known.get(Clearing, str(day)):
        return []
    ledger, now = (settled or settle_day(known, settings, day)).ledger, quarter_of(known.now)
    columns = {name: (np.round(values, 6) + 0.0).tolist() for name, values in ledger.items()}
    return [
        {
            "time": utc_text(start_of(quarter)),
            **{name: values[at] for name, values in columns.items()},
            "state": "settled" if settled else "provisional" if quarter < now else "planned",
        }
        for at, quarter in enumerate(day_span(day))
    ]
