"""Decides between sources: a better one's values replace a worse one's, and a worse one fills the gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import structlog

from connectors.sources.feeds import Feed
from models.core.arrays import Bools, longest_gap
from models.core.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, on_local_clock, start_of, utc_text
from models.data.series import Facts
from scheduler.config.settings import Settings
from scheduler.inputs.fetched.catalogue import SERVICES, is_enabled, order_of, suppliers
from scheduler.inputs.validation import ORIGIN, store_plausible
from scheduler.store.base import Record, Store, StoreView
from scheduler.store.incidents import Incident, ProblemKind

log = structlog.get_logger()

_OFTEN_ZERO = "regulation_direction", "_activated_mw"
_NEARLY_A_DAY = 20 * QUARTERS_PER_HOUR


def source_of(known: StoreView, series: str, quarter: int) -> str | None:
    code = known.series(ORIGIN[series], range(quarter, quarter + 1))[0]
    return next((name for name, service in SERVICES.items() if service.code == code), None)


@dataclass(frozen=True)
class Ranking:
    """One source's standing. A value from a file has no source, and only the best source revises it.

    While it `is_replacing` another area's values, it has none to compare its own with.
    """

    store: Store
    settings: Settings
    source: str
    is_replacing: bool = False

    def missing(self, now: datetime, feed: Feed, span: range, shortest_hole: int = 1) -> range:
        """From the first to the last quarter of `span` that lacks a value, or has only a worse source's."""
        if not span:
            return span
        known = self.store.as_of(now)
        prices = [name for name in feed.promised if "_eur_" in name and not feed.is_sparse(name)]
        holes = [
            np.isnan(known.series(n, span)) | self._held_by(known, n, span, 1) for n in prices or feed.series
        ]
        is_hole = np.any(holes, axis=0) if prices else np.all(holes, axis=0)
        if len(longest_gap(np.where(is_hole, np.nan, 0))) < shortest_hole:
            return range(0)
        at = np.flatnonzero(is_hole)
        # Whole hours, since older values are hourly.
        start, stop = span.start + int(at[0]), span.start + int(at[-1]) + 1
        return range(start - start % QUARTERS_PER_HOUR, stop + -stop % QUARTERS_PER_HOUR)

    def keep(
        self,
        now: datetime,
        arrivals: Iterable[Facts],
        records: Iterable[Record] = (),
        *,
        is_history: bool = False,
    ) -> None:
        """Store what this source may write, in one transaction with `records`."""
        known, taken, notes = self.store.as_of(now), [], []
        for arrival in filter(len, arrivals):
            facts = arrival.where(self._may_write(known, arrival))
            if (suspect := self._false_zeros(known, facts)).any():
                notes.append(self._flag(now, facts.where(suspect)))
            taken.append(facts.where(~suspect))
        code = SERVICES[self.source].code
        store_plausible(
            now, self.store, self.settings, taken, [*records, *notes], is_history=is_history, origin=code
        )

    def _held_by(self, known: StoreView, name: str, span: range, side: int) -> Bools:
        """Where the value is from a worse source (1), from this one (0) or from a better one (-1)."""
        order = [
            each for each in order_of(self.settings, name) if each == self.source or self._gives(each, name)
        ]
        own = order.index(self.source)
        codes = [SERVICES[each].code for rank, each in enumerate(order) if np.sign(rank - own) == side]
        return np.isin(known.series(ORIGIN[name], span), codes) if codes else np.zeros(len(span), dtype=bool)

    def _gives(self, source: str, name: str) -> bool:
        """In this zone. What it gave for an earlier one must not outrank the others."""
        feeds = SERVICES[source].feeds(self.settings.park.zone)
        return is_enabled(self.settings, source) and any(name in feed.series for feed in feeds)

    def _may_write(self, known: StoreView, facts: Facts) -> Bools:
        name, span = facts.name, facts.span
        enabled = (each for each in suppliers(self.settings, name) if is_enabled(self.settings, each))
        best = next(enabled, None)
        if best in (None, self.source):
            return ~self._held_by(known, name, span, -1)[facts.quarters - span.start]
        free = np.isnan(known.series(name, span))
        own_or_worse = self._held_by(known, name, span, 0) | self._held_by(known, name, span, 1)
        return np.asarray(free | own_or_worse)[facts.quarters - span.start]

    def _false_zeros(self, known: StoreView, facts: Facts) -> Bools:
        """Services send zeros for what they lack. Only a better source may correct a value to zero."""
        name, span, zero = facts.name, facts.span, facts.values == 0
        if name == "day_ahead_eur_mwh":  # single zeros are common there
            return _in_days_of_zeros(facts)
        if name.endswith(_OFTEN_ZERO) or self.is_replacing or not zero.any():
            return np.zeros(len(facts), dtype=bool)
        held = np.where(self._held_by(known, name, span, 1), 0, known.series(name, span))
        return np.asarray(zero & (np.abs(held[facts.quarters - span.start]) > 0))

    def _flag(self, now: datetime, zeros: Facts) -> Incident:
        first = utc_text(start_of(zeros.quarters[0]))
        log.warning(
            "suspect zeros set aside", source=self.source, series=zeros.name, count=len(zeros), first=first
        )
        text = (
            f"{SERVICES[self.source].label} sent zeros that look false for {len(zeros)} quarters of {zeros.name}, "
            f"from {first}. They were set aside, and are asked for again. If they are right, put them in the inbox."
        )
        return Incident(now, ProblemKind.OTHER, text, is_serious=False)


def _in_days_of_zeros(facts: Facts) -> Bools:
    local_days = on_local_clock(facts.quarters) // QUARTERS_PER_DAY
    _, day, quarters = np.unique(local_days, return_inverse=True, return_counts=True)
    return np.asarray(((np.bincount(day, facts.values != 0) == 0) & (quarters >= _NEARLY_A_DAY))[day])
