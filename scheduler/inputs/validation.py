"""The one door through which outside values enter the store."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import ClassVar

import numpy as np
import structlog

from models.core.calendar import FOREVER, QUARTER_S, start_of, utc_text
from models.data.series import SERIES, Facts, plausible_range
from scheduler.config.settings import Settings
from scheduler.store.base import Record, Store

log = structlog.get_logger()


@dataclass(frozen=True)
class SetAside:
    """How many implausible values of a series have been kept out, and the last of them."""

    KIND: ClassVar[str] = "set_aside"
    series: str
    count: int
    last: str

    @property
    def key(self) -> str:
        return self.series


def split_plausible(facts: Facts, settings: Settings) -> tuple[Facts, Facts]:
    """Split into the plausible values and the others."""
    facts = facts.where(~np.isnan(facts.values))
    low, high = plausible_range(facts.name, settings.park, settings.markets.day_ahead.limits_eur_mwh)
    good = (facts.values >= low) & (facts.values <= high)
    if SERIES[facts.name].kind == "measurement":
        good &= facts.quarters * QUARTER_S <= facts.known_at_s  # nobody measures the future
    return facts.where(good), facts.where(~good)


def split_and_report(facts: Facts, settings: Settings) -> tuple[Facts, Facts]:
    good, bad = split_plausible(facts, settings)
    if len(bad):
        log.warning("implausible values set aside", series=bad.name, count=len(bad), last=_last_of(bad))
    return good, bad


def _last_of(facts: Facts) -> str:
    return f"{facts.values[-1]:g} at {utc_text(start_of(facts.quarters[-1]))}"


def store_plausible(
    now: datetime,
    store: Store,
    settings: Settings,
    arrivals: Iterable[Facts],
    records: Iterable[Record] = (),
    derived: Iterable[Facts] = (),
) -> dict[str, int]:
    """Store what is plausible and new, in one transaction with `records` and what is `derived` from them.

    Returns the counts set aside.
    """
    everything = store.as_of(FOREVER)
    fresh, tallies, counts = [], [], {}
    for arrival in arrivals:
        known_s = np.minimum(arrival.known_at_s, int(now.timestamp()))  # nothing is known later than it came
        good, bad = split_and_report(replace(arrival, known_at_s=known_s), settings)
        fresh.append(_new_or_revised(now, store, good))
        if len(bad):
            counts[bad.name] = len(bad)
            before = everything.get(SetAside, bad.name)
            tallies.append(SetAside(bad.name, len(bad) + (before.count if before else 0), _last_of(bad)))
    store.write(now, [*fresh, *derived], [*tallies, *records])
    return counts


def _new_or_revised(now: datetime, store: Store, facts: Facts) -> Facts:
    """A correction does not rewrite what was known before."""
    now_s, known_s = int(now.timestamp()), facts.known_at_s
    if SERIES[facts.name].kind == "weather" and (known_s < now_s).any():
        return facts  # an archive of forecasts as issued
    span = facts.span
    held = store.values(facts.name, span, now_s)[facts.quarters - span.start]
    known_s = np.where(np.isnan(held), known_s, now_s)
    return Facts(facts.name, facts.quarters, facts.values, known_s).where(held != facts.values)
