"""History made ready for a replay."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import structlog

from models.core.arrays import Floats, longest_gap
from models.core.calendar import FOREVER, QUARTERS_PER_DAY, day_of, days_span, start_of
from models.core.errors import InputError
from models.data.series import Facts
from models.markets.reserve_products import PRODUCTS, prequalified_mw
from scheduler.config.settings import Settings
from scheduler.execution.clearing import bridged
from scheduler.inputs.validation import split_and_report
from scheduler.store.base import StoreView
from scheduler.store.memory import MemoryStore

log = structlog.get_logger()

# A replay's own plant makes these, so measurements of the real one are left out.
_SIMULATED = ("generation_mw", "battery_mw", "export_mw", "soc_mwh", "soc_pct")


def store_of(history: Iterable[Facts], settings: Settings) -> MemoryStore:
    """All of the history, each value hidden until it was known."""
    store = MemoryStore()
    store.write(
        FOREVER, [split_and_report(facts, settings)[0] for facts in history if facts.name not in _SIMULATED]
    )
    return store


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
            held = truth.extent(name)
            has = (
                f"covers {day_of(start_of(held[0]))} to {day_of(start_of(held[-1]))}"
                if held
                else "has none at all"
            )
            raise InputError(
                f"{name} is missing from {since} to {until}; the data {has}. "
                "Add it with --data, or choose other days."
            )


def require_reserve_prices(truth: StoreView, settings: Settings, span: range) -> None:
    """Refuse a product whose prices are missing for the whole window, and say which setting switches it off."""
    energy, limits_mw = settings.markets.mfrr_energy, prequalified_mw(settings.markets, settings.park.zone)
    wanted = [
        (each.label, f"{each.priced_as}_eur_mw_h", f"{each.market.replace('-', '_')}.{each.limit_setting}")
        for each, mw in zip(PRODUCTS, limits_mw, strict=True)
        if mw and each.name == each.priced_as
    ]
    wanted += [
        (f"mFRR energy {way}", f"mfrr_{way}_eur_mwh", f"mfrr_energy.{way}_mw")
        for way, mw in (("up", energy.up_mw), ("down", energy.down_mw))
        if energy.enabled and mw != 0
    ]
    faults = [
        f"{label} is switched on, but the data has no {name} for these days. Add it, or set markets.{key}=0."
        for label, name, key in wanted
        if np.isnan(truth.series(name, span)).all()
    ]
    if faults:
        raise InputError("\n".join(faults))


def warn_of_missing_auctions(truth: StoreView, settings: Settings, span: range) -> None:
    rules, names = settings.markets.intraday, [f"ida{number}_eur_mwh" for number in (1, 2, 3)]
    missing = [name for name in names if np.isnan(truth.series(name, span)).all()]
    if rules.enabled and rules.timing == "auctions" and missing:
        log.warning("the data lacks these auctions' prices, so nothing fills in them", series=missing)
