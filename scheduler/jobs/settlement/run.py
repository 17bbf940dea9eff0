"""Settles each finished day, and again whenever its data changes. No figure moves without a word in the journal."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import ClassVar, NamedTuple

import numpy as np
import structlog

from models.accounting.lines import ClosedDay, Lines, Move, lines_of, money_text, moves, profit_eur
from models.accounting.settlement import SettledDay
from models.bidding.energy.records import DayAheadBid
from models.core.arrays import Floats
from models.core.calendar import ONE_DAY, day_of, day_span, days_from
from scheduler.jobs.settlement.estimates import estimates_of
from scheduler.jobs.settlement.one_day import carried_into, settle_day
from scheduler.portfolio.held_settings import settings_on
from scheduler.portfolio.late_data import SETTLED_FROM, LateData
from scheduler.portfolio.positions import has_known_position, read_position
from scheduler.store.base import Record, StoreView
from scheduler.store.incidents import Incident, ProblemKind
from scheduler.store.journal import EntryKind, entry
from scheduler.support.digests import digest_of
from scheduler.trading.clearing import REVISIT_DAYS, update_days, update_positions
from scheduler.trading.snapshot import Snapshot

log = structlog.get_logger()

# These count in a day's digest only where they have values, so that a stored digest without them still holds.
_SELDOM = np.array([name.endswith("_paid_eur_mwh") for name in SETTLED_FROM])


@dataclass(frozen=True)
class LastResettling:
    """Changes whenever a day is settled again, for those who remember ledgers."""

    KIND: ClassVar[str] = "resettled"
    number: int = field(default_factory=time.monotonic_ns)
    key: str = "ledger"


class Outcome(NamedTuple):
    """Of settling one day. `before` is None the first time."""

    before: SettledDay | None
    after: SettledDay
    closed: ClosedDay | None

    @property
    def earlier(self) -> Lines | None:
        """A restored store may know a day's closed figures, and not its ledger."""
        return lines_of(self.before) if self.before else self.closed.lines if self.closed else None

    @property
    def moves(self) -> list[Move]:
        return [] if self.earlier is None else moves(self.earlier, lines_of(self.after))

    @property
    def text(self) -> str:
        day, after_eur = (
            f"{self.after.day}{' (closed)' * bool(self.closed)}",
            profit_eur(lines_of(self.after)),
        )
        if self.earlier is None:
            return f"{day} was settled for the first time, with a profit of {money_text(after_eur)} EUR"
        before_eur = profit_eur(self.earlier)
        moved = money_text(after_eur - before_eur, "+")
        is_old = bool(self.before and self.before.is_of_earlier_release)
        rates = ", at rates that its earlier release did not record" * is_old
        profit = f"{money_text(before_eur)} -> {money_text(after_eur)} EUR ({moved})"
        return f"{day} was settled again{rates}: profit {profit}"


def settle_days(snapshot: Snapshot) -> None:
    update_positions(snapshot)
    settle_until(snapshot, day_of(snapshot.now) - ONE_DAY)


def settle_until(snapshot: Snapshot, last_day: date) -> None:
    """Up to this day: those that are new, recent, or marked as having late data."""
    known = snapshot.known
    yesterday = day_of(known.now) - ONE_DAY
    revisit_days = min(REVISIT_DAYS, snapshot.settings.retention.detail_days - 1)
    first = min(yesterday - (revisit_days - 1) * ONE_DAY, first_unsettled(known) or yesterday)
    late = (each.day for each in known.all(LateData, last=str(last_day)))
    settle_in_turn(snapshot, {*days_from(first, last_day), *late}, last_day)


def first_unsettled(known: StoreView) -> date | None:
    if last := known.last(SettledDay):
        return last.day + ONE_DAY
    return next((bid.day for bid in known.all(DayAheadBid)), None)


def settle_in_turn(snapshot: Snapshot, days: Collection[date], last_day: date) -> list[Outcome]:
    """Those of `days` that have changed or are marked, and up to `last_day` the later ones that this bears on."""
    known, outcomes, waiting = snapshot.known, [], sorted(days, reverse=True)
    bids_from = day_of(known.now) - snapshot.settings.retention.bid_days * ONE_DAY
    update_days(snapshot, [day for day in reversed(waiting) if day >= bids_from])
    inputs = _Inputs(known, days)
    while waiting:
        day = waiting.pop()
        if outcome := _settle_if_changed(snapshot, day, inputs):
            outcomes.append(outcome)
            if (
                day < last_day
                and day + ONE_DAY not in waiting[-1:]
                and known.get(SettledDay, str(day + ONE_DAY))
            ):
                waiting.append(day + ONE_DAY)
    return outcomes


class _Inputs:
    """The series that settle a day, with the next quarter, which closes a gap. Days in a row are read at once."""

    def __init__(self, known: StoreView, days: Iterable[date]) -> None:
        self._known, self._days = known, set(days)
        self._span, self._table = range(0), np.zeros(0)

    def of(self, day: date, *, afresh: bool) -> Floats:
        wanted = range(day_span(day).start, day_span(day).stop + 1)
        if afresh or wanted.start not in self._span or wanted[-1] not in self._span:
            last = day
            while not afresh and last + ONE_DAY in self._days and (last - day).days < REVISIT_DAYS:
                last += ONE_DAY
            self._span = range(wanted.start, day_span(last).stop + 1)
            self._table = np.column_stack([self._known.series(name, self._span) for name in SETTLED_FROM])
        rows = self._table[wanted.start - self._span.start : wanted.stop - self._span.start]
        return rows[:, ~_SELDOM | ~np.isnan(rows).all(axis=0)]


def _settle_if_changed(snapshot: Snapshot, day: date, inputs: _Inputs) -> Outcome | None:
    known = snapshot.known
    settings, mark = settings_on(known, snapshot.settings, day), known.get(LateData, str(day))
    ageing, month = carried_into(known, settings, day)
    digest = digest_of(inputs.of(day, afresh=bool(mark)).tobytes(), repr(ageing), *[repr(month)] * any(month))
    before, outcome = known.get(SettledDay, str(day)), None
    if (mark or _is_stale(known, before, digest)) if before else has_known_position(known, day):
        simulated = bool(snapshot.context.hindsight)
        settled = _with_estimates(snapshot, settle_day(known, settings, day, digest, simulated=simulated))
        outcome = Outcome(before, settled, known.get(ClosedDay, str(day)))
        is_told = snapshot.context.keeps_journal and outcome.earlier is not None
        snapshot.write([settled, *(_told(snapshot, outcome) if is_told else ())])
        profit = round(float(settled.ledger["profit_eur"].sum()))
        log.info("day settled", day=str(day), profit_eur=profit, estimated_quarters=settled.estimated)
    elif (
        before
        and before.estimates
        and (now := _with_estimates(snapshot, before)).estimates != before.estimates
    ):
        snapshot.write([now])
    if mark and known.get(LateData, str(day)) == mark:
        snapshot.context.store.forget_records(LateData, mark.key, mark.key)
    return outcome


def _is_stale(known: StoreView, settled: SettledDay, digest: str) -> bool:
    if not settled.is_of_earlier_release:
        return settled.digest != digest
    span = day_span(settled.day)
    position = read_position(known, span)
    facts = {
        name: known.series(name, span) for name in ("export_mw", "day_ahead_eur_mwh", "imbalance_eur_mwh")
    }
    facts |= {name: getattr(position, name) for name in ("day_ahead_mw", "intraday_mw", "activated_mw")}
    return any((np.abs(values - settled.ledger[name]) > 1e-6).any() for name, values in facts.items())


def _with_estimates(snapshot: Snapshot, settled: SettledDay) -> SettledDay:
    if not snapshot.context.keeps_journal:
        return settled
    book = replace(snapshot.book, settings=settings_on(snapshot.known, snapshot.settings, settled.day))
    return replace(settled, estimates=estimates_of(book, settled))


def _told(snapshot: Snapshot, outcome: Outcome) -> list[Record]:
    records: list[Record] = [LastResettling()]
    if moved := outcome.moves:
        kind = EntryKind.CORRECTION if outcome.closed else EntryKind.SETTLEMENT
        records.append(entry(snapshot.now, kind, outcome.text, "; ".join(each.text for each in moved)))
        if outcome.closed:
            text = f"{outcome.text}. Its statement shows that as a correction."
            records.append(Incident(snapshot.now, ProblemKind.OTHER, text, is_serious=False))
    return records
