"""History into and out of the store."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time

import numpy as np

from connectors.files.series.write import history_lines, versioned_lines
from models.core.arrays import is_last_of_run
from models.core.calendar import ONE_DAY, day_before_at_s, day_of, day_span, start_of, utc_text
from models.data.series import SERIES, Facts, names_of
from scheduler.config.settings import Settings
from scheduler.inputs.validation import store_plausible
from scheduler.store.base import Store
from scheduler.support.plurals import counted

_ALL_TIME = range(2**31)
_LATE_S = 3600


def import_facts(now: datetime, store: Store, settings: Settings, arrivals: list[Facts]) -> list[str]:
    """Store all of it or nothing. Returns a line about each series."""
    set_aside = store_plausible(now, store, settings, arrivals, is_history=True)
    lines = [describe(facts, set_aside.get(facts.name, 0)) for facts in arrivals if facts.name != "issued_s"]
    kept_from = day_of(now) - settings.retention.history_days * ONE_DAY
    if any(facts.span.start < day_span(kept_from).start for facts in arrivals):
        lines.append(
            f"The daemon deletes what is older than {kept_from}. To keep it, raise retention.history_days."
        )
    return lines


def describe(facts: Facts, set_aside: int = 0) -> str:
    quarters, span = facts.quarters[is_last_of_run(facts.quarters)], facts.span
    times = f"{utc_text(start_of(span.start))} to {utc_text(start_of(span.stop))}"
    aside = f"; {counted(set_aside, 'implausible value')} set aside" if set_aside else ""
    if SERIES[facts.name].kind == "weather":  # instants, so the quarters between them are no gaps
        values = counted(len(facts), "value")
        return f"{facts.name}: {values} for {counted(len(quarters), 'time')}, {times}{aside}"
    missing = np.diff(quarters) - 1
    gaps = "no gaps"
    if missing.any():
        longest = utc_text(start_of(quarters[missing.argmax()] + 1))
        gaps = (
            f"{counted(np.count_nonzero(missing), 'gap')} of {counted(missing.sum(), 'quarter')} in all, "
            f"the longest from {longest}"
        )
    return f"{facts.name}: {counted(len(quarters), 'quarter')}, {times}; {gaps}{aside}"


def stored_history(store: Store) -> list[Facts]:
    """All that a study can use. Forecasts keep their versions, and of the rest each quarter's last counts."""
    names = names_of("market", "measurement", "forecast", "weather")
    found = (store.versions(name, _ALL_TIME) for name in names)
    return [f if SERIES[f.name].kind in ("forecast", "weather") else _as_history(f) for f in found if len(f)]


def _as_history(versions: Facts) -> Facts:
    """A value that was fetched long afterwards was there to be had at its usual time."""
    first = versions.where(np.diff(versions.quarters, prepend=-1) != 0)
    last = versions.where(is_last_of_run(versions.quarters))
    usual_s = SERIES[last.name].published(last.quarters, last.quarters + 1)
    came_in_time = first.known_at_s - usual_s <= _LATE_S
    return replace(last, known_at_s=np.where(came_in_time, first.known_at_s, usual_s))


def export_lines(store: Store, span: range, bid_at: time, *, weather: bool) -> Iterator[str] | None:
    """The history or weather file, or None if `span` holds nothing for it."""
    names = names_of("weather") if weather else names_of("market", "forecast", "measurement")
    stored = [facts for name in names if len(facts := _exported(store.versions(name, span), bid_at))]
    if not stored:
        return None
    return versioned_lines(stored, carry=True) if weather else history_lines(stored)


def _exported(facts: Facts, bid_at: time) -> Facts:
    """A history file's forecast counts as known before the bid, so a later one would give a backtest the future."""
    if SERIES[facts.name].kind != "forecast" or not len(facts):
        return facts
    return facts.where(facts.known_at_s <= day_before_at_s(facts.quarters, bid_at))
