"""Applies the retention, so that the store and the folders stay bounded."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import ClassVar

import numpy as np

from connectors.common.disk import PARTIAL_SUFFIX
from connectors.plant.inbox import Inbox
from models.accounting.lines import ClosedDay
from models.accounting.settlement import SettledDay
from models.bidding.energy.records import Clearing, OrderBatch, PaperFills
from models.bidding.reserves.records import ActivationAnswer
from models.core.arrays import is_last_of_run
from models.core.calendar import FOREVER, ONE_DAY, day_before_at_s, day_of, day_span, start_of
from models.data.series import SERIES, names_of
from models.planning.setpoints import Setpoints
from models.plant.overrides import StoredOverride
from models.trading.child_orders import ChildOrder
from models.trading.documents import BidDocument
from models.trading.mismatches import Reconciliation, UnknownPosition
from models.trading.states import OrderEvent
from models.trading.trades import AssumedTrade, Trade
from scheduler.config.cron import trigger_for
from scheduler.context import JobContext
from scheduler.inputs.backfill.weather import MissingRun
from scheduler.inputs.fetched.status import SourceStatus
from scheduler.inputs.tso.spool import Spool
from scheduler.inputs.validation import ORIGIN, SetAside
from scheduler.jobs.circumstances import LastReplan
from scheduler.jobs.settlement.run import LastResettling
from scheduler.monitoring.needs import AlarmsSeen
from scheduler.portfolio.readings import Reading
from scheduler.store.base import Record, Store
from scheduler.store.incidents import Incident
from scheduler.store.job_runs import JobRun, JobState
from scheduler.store.journal import JournalEntry
from scheduler.store.sqlite import SqliteStore
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels.nordpool.bids import Approval, ExchangeBidState
from scheduler.trading.publishing import KINDS


@dataclass(frozen=True)
class Thinned:
    """Weather before this quarter has been thinned, or was there before and is left whole."""

    KIND: ClassVar[str] = "thinned"
    until: int
    key: str = "weather"


@dataclass(frozen=True)
class Swept:
    """The day from which the last run counted ages, and the first day whose bids it kept."""

    KIND: ClassVar[str] = "swept"
    day: date
    key: str = "retention"
    bids_from: date | None = None


def apply_retention(store: SqliteStore, now: datetime, context: JobContext) -> None:
    retention, today = context.settings.retention, _trusted_day(store, now, context)
    history, bids, detail = (
        today - days * ONE_DAY for days in (retention.history_days, retention.bid_days, retention.detail_days)
    )
    trades = min(bids, today - retention.trade_days * ONE_DAY)
    everything = store.as_of(FOREVER)
    swept = everything.last(Swept)
    # First, since that needs no free space.
    _clear_folders(StateDir(context.settings.state_dir), bids, detail)
    store.forget_facts([*SERIES, *ORIGIN.values()], day_span(history).start)
    _forget(store, SettledDay, history)
    _forget(store, MissingRun, history)
    kind: type[Record]
    for kind in (JournalEntry, Trade, OrderBatch, OrderEvent, Approval, ChildOrder, ClosedDay):
        _forget(store, kind, trades)
    bulky = (kind for kind in (*KINDS, BidDocument) if kind is not OrderBatch)
    for kind in (
        *bulky,
        ExchangeBidState,
        Clearing,
        PaperFills,
        AssumedTrade,
        Reconciliation,
        UnknownPosition,
        Incident,
        AlarmsSeen,
    ):
        _forget(store, kind, bids)
    if store.redo:
        store.redo.forget_before(int(start_of(day_span(bids).start).timestamp()))
    _forget_events_of_bids(store, swept.bids_from if swept else None, bids)
    for kind in (Setpoints, Reading, ActivationAnswer):
        _forget(store, kind, detail)
    for stored in everything.all(StoredOverride, last=str(history)):  # training leaves their outages out
        if day_of(stored.order.end) < history:
            store.forget_records(StoredOverride, stored.key, stored.key)
    for job in everything.all(JobState):
        store.forget_records(JobRun, f"{job.key}/", f"{job.key}/{detail}")
    for kind in (SourceStatus, SetAside, SettledDay, LastReplan, LastResettling):
        store.forget_superseded(kind, start_of(day_span(detail).start))
    _thin_weather(store, context, day_span(detail).start)
    store.overwrite(Swept(max(today, swept.day) if swept else today, bids_from=bids))


def _trusted_day(store: Store, now: datetime, context: JobContext) -> date:
    """A clock that has jumped ahead must not wipe the store, so a run moves on by two periods at most."""
    last, trigger = store.as_of(FOREVER).last(Swept), trigger_for(context.settings.schedule.housekeeping)
    if not last:
        return day_of(now)
    first = trigger.next_after(now) or now
    period = max((trigger.next_after(first) or first) - first, ONE_DAY)
    return min(day_of(now), last.day + 2 * period)


def _clear_folders(state: StateDir, before: date, details_before: date) -> None:
    inbox, spool = Inbox(state.inbox), Spool(state)
    for folder in (state.outbox / "bids", state.outbox / "plans", inbox.done, inbox.refused):
        _remove_days(folder, before)
    for folder in (spool.own.done, spool.sent):
        _remove_days(folder, details_before)
    for leftover in state.outbox.rglob(f".*{PARTIAL_SUFFIX}"):
        with suppress(FileNotFoundError):  # a decision was writing it
            if leftover.stat().st_mtime < time.time() - 3600:
                leftover.unlink()


def _forget(store: Store, kind: type[Record], before: date) -> None:
    """The last record stays however old it is: it is where the next one starts from."""
    last = store.as_of(FOREVER).last(kind)
    if last:
        store.forget_records(kind, "", min(str(before - ONE_DAY) + "~", last.key[:-1]))


def _forget_events_of_bids(store: SqliteStore, since: date | None, before: date) -> None:
    """They lie among the intraday orders' events of years, so a run goes on from where the last one ended."""
    store.forget_records_except(OrderEvent, str(since or ""), str(before), f"/{OrderBatch.KIND}/")


def _thin_weather(store: SqliteStore, context: JobContext, until: int) -> None:
    """Keep each quarter's last forecast and the one that its bid was made on, which training needs."""
    mark = store.as_of(FOREVER).last(Thinned)
    for name in names_of("weather") if mark and mark.until < until else ():
        facts = store.versions(name, range(mark.until if mark else until, until))
        in_time = facts.known_at_s <= day_before_at_s(facts.quarters, context.settings.schedule.day_ahead)
        last = is_last_of_run(facts.quarters)
        last_in_time = in_time & (last | ~np.roll(in_time, -1))
        store.forget_versions(facts.where(~last & ~last_in_time))
    store.overwrite(Thinned(max(until, mark.until) if mark else until))


def _remove_days(folder: Path, before: date) -> None:
    for path in folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"):
        if path.is_dir() and not path.is_symlink() and path.name < str(before):
            shutil.rmtree(path)
