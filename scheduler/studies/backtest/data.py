"""History made ready for a replay."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import structlog

from models.core.arrays import Floats, indices, longest_gap
from models.core.calendar import FOREVER, QUARTER_S, QUARTERS_PER_DAY, day_of, days_span, start_of
from models.core.errors import InputError
from models.data.series import Facts
from models.plant.park import Park
from scheduler.config.settings import Settings
from scheduler.inputs.validation import split_and_report
from scheduler.portfolio.auctions import reserve_prices
from scheduler.portfolio.gaps import bridged
from scheduler.portfolio.positions import DELIVERED
from scheduler.store.base import StoreView
from scheduler.store.memory import MemoryStore

log = structlog.get_logger()

# A replay's own plant makes these, so measurements of the real one are left out.
_SIMULATED = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct", *DELIVERED)


def store_of(history: Iterable[Facts], settings: Settings) -> MemoryStore:
    """All of the history, each value hidden until it was known."""
    store = MemoryStore()
    plausible = [split_and_report(facts, settings)[0] for facts in history if facts.name not in _SIMULATED]
    store.write(FOREVER, plausible)
    return store


def with_available_power(history: list[Facts], park: Park) -> list[Facts]:
    """A park of one kind that has only metered its production is studied on that."""
    metered = [facts for facts in history if facts.name == "generation_mw"]
    if len(park.production_series) != 1 or not metered:
        return history
    (name,) = park.production_series
    measured = np.concatenate([[], *(facts.quarters for facts in history if facts.name == name)])
    stand_ins = [replace(facts, name=name).where(~np.isin(facts.quarters, measured)) for facts in metered]
    if count := sum(map(len, stand_ins)):
        log.warning(f"generation_mw stands in for {name}, so curtailment counts as calm", quarters=count)
    return [*history, *filter(len, stand_ins)]


def mark_unmeasured(store: MemoryStore, park: Park, span: range) -> None:
    """Where the history lacks the available power, the plant runs on a guess that is bridged from later values.

    Marked like a curtailment, what its meter then shows teaches the forecasts nothing. Nor does it stand in
    for a measurement that is more than a day late, which is as far as a handover reaches.
    """
    truth, quarters = store.as_of(FOREVER), indices(span)
    next_day_s = (quarters + QUARTERS_PER_DAY) * QUARTER_S
    for name in park.production_series:
        lacking = quarters[np.isnan(truth.series(name, span, next_day_s))]
        store.write(FOREVER, [Facts.as_published("generation_curtailed", lacking, np.ones(len(lacking)))])


def available_mw(truth: StoreView, settings: Settings, span: range) -> Floats:
    parts = [bridged(truth, name, span) for name in settings.park.production_series]
    return np.asarray(np.nansum([np.zeros(len(span)), *parts], axis=0)).clip(0)


def require(truth: StoreView, names: Iterable[str], first: date, last: date) -> None:
    """Refuse a window in which a series that it cannot do without lacks more than a day in a row."""
    if last < first:
        raise InputError(f"--to ({last}) is before --from ({first}).")
    span = days_span(first, last)
    for name in names:
        gap = longest_gap(truth.series(name, span))
        if len(gap) > QUARTERS_PER_DAY or len(gap) == len(span):
            since, until = (day_of(start_of(span.start + at)) for at in (gap.start, gap.stop - 1))
            has = "has none at all"
            if held := truth.extent(name):
                has = f"covers {day_of(start_of(held[0]))} to {day_of(start_of(held[-1]))}"
            raise InputError(
                f"{name} is missing from {since} to {until}; the data {has}. "
                "Add it with --data or `medvind import`, or choose other days."
            )


def require_reserve_prices(truth: StoreView, settings: Settings, span: range) -> None:
    """Refuse a product whose prices are missing for the whole window, and say which setting switches it off."""
    faults = [
        f"{price.label} is switched on, but the data has no {price.series} for these days. "
        f"Add it, or set {price.setting}=0."
        for price in reserve_prices(settings)
        if price.setting and np.isnan(truth.series(price.series, span)).all()
    ]
    if faults:
        raise InputError("\n".join(faults))


def with_intraday_prices_for(span: range, history: list[Facts]) -> list[Facts]:
    """A gap in them means that nothing traded. So those of other days, such as the link records, must not count."""
    quarters = np.concatenate([[], *(each.quarters for each in history if each.name == "intraday_eur_mwh")])
    if not ((quarters >= span.start) & (quarters < span.stop)).any():
        return [each for each in history if each.name not in ("intraday_eur_mwh", "intraday_volume_mw")]
    return history
