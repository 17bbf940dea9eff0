"""Applies the retention, so that the store and the folders stay bounded."""

import shutil
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import ClassVar

import numpy as np

from connectors.disk import PARTIAL_SUFFIX
from connectors.plant.inbox import Inbox
from models.bidding.day_ahead import Clearing
from models.calendar import FOREVER, ONE_DAY, day_before_at_s, day_of, day_span
from models.series import SERIES, names_of
from models.setpoints import Setpoints
from models.settlement import SettledDay
from scheduler.desk import Desk
from scheduler.jobs.publishing import KINDS
from scheduler.runs import JobRun, JobState
from scheduler.state import StateDir
from scheduler.store.base import Record, Store
from scheduler.store.sqlite import SqliteStore


@dataclass(frozen=True)
class Thinned:
    """Weather before this quarter has been thinned, or was there before and is left whole."""

    KIND: ClassVar[str] = "thinned"
    until: int
    key: str = "weather"


def keep_house(store: SqliteStore, now: datetime, desk: Desk) -> None:
    retention, state = desk.settings.retention, StateDir(desk.settings.state_dir)
    # A clock that has jumped ahead must not wipe the store, so age is counted from the last ledger.
    settled = store.as_of(now).last(SettledDay)
    today = min(day_of(now), settled.day + ONE_DAY) if settled else day_of(now)
    history, bids, detail = (
        today - days * ONE_DAY for days in (retention.history_days, retention.bid_days, retention.detail_days)
    )
    store.forget_facts(SERIES, day_span(history).start)
    _forget(store, SettledDay, history)
    for kind in (*KINDS, Clearing):
        _forget(store, kind, bids)
    _forget(store, Setpoints, detail)
    for job in store.as_of(FOREVER).all(JobState):
        store.forget_records(JobRun, f"{job.key}/", f"{job.key}/{detail}")
    _thin_weather(store, desk, day_span(detail).start)
    inbox = Inbox(state.inbox)
    for folder in (state.outbox / "bids", inbox.done, inbox.refused):
        _remove_days(folder, bids)
    for leftover in state.outbox.rglob(f".*{PARTIAL_SUFFIX}"):
        if leftover.stat().st_mtime < now.timestamp() - 3600:
            leftover.unlink()


def _forget(store: Store, kind: type[Record], before: date) -> None:
    """The last record stays however old it is: it is where the next one starts from."""
    last = store.as_of(FOREVER).last(kind)
    if last:
        store.forget_records(kind, "", min(str(before - ONE_DAY) + "~", last.key[:-1]))


def _thin_weather(store: SqliteStore, desk: Desk, until: int) -> None:
    """Keep each quarter's last forecast and the one that its bid was made on, which training needs."""
    mark = store.as_of(FOREVER).last(Thinned)
    for name in names_of("weather") if mark and mark.until < until else ():
        facts = store.versions(name, range(mark.until if mark else until, until))
        in_time = facts.known_at_s <= day_before_at_s(facts.quarters, desk.settings.schedule.day_ahead)
        last = np.diff(facts.quarters, append=-1) != 0
        last_in_time = in_time & (last | ~np.roll(in_time, -1))
        store.forget_versions(facts.where(~last & ~last_in_time))
    store.overwrite(Thinned(max(until, mark.until) if mark else until))


def _remove_days(folder: Path, before: date) -> None:
    for path in folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"):
        if path.is_dir() and not path.is_symlink() and path.name < str(before):
            shutil.rmtree(path)
