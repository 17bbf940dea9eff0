"""The record of orders and trades outlasts the bids, and its years cost the live jobs nothing."""

from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import sqlalchemy as sa

from models.bidding.energy.records import OrderBatch, Orders
from models.bidding.reserves.records import EnergyBids
from models.core.calendar import FOREVER, ONE_DAY, day_of, quarter_of
from models.trading.states import Event, OrderEvent
from models.trading.trades import Trade
from scheduler.context import JobContext
from scheduler.daemon.housekeeping import apply_retention
from scheduler.daemon.live import live_timetable
from scheduler.daemon.opening import open_books
from scheduler.daemon.runner import Runner
from scheduler.monitoring.status import read_status
from scheduler.store.journal import EntryKind, JournalEntry, entry
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels import read_book
from scheduler.trading.channels.nordpool.bids import Approval, bids_to_send
from tests.scheduler.jobs.rig import LiveRig
from tests.support import cet, make_settings

NOW = cet("2026-03-10 12:00")


def records_of(age):
    then, one = NOW - age * ONE_DAY, np.ones(1)
    at = quarter_of(then) + 8
    batch = OrderBatch(
        issued_at=then, gate=then, expires_at=then, status="published", orders=Orders(at, one, one, one)
    )
    bids = EnergyBids(
        issued_at=then, gate=then, start=at, offered_mw=one[None], price_eur_mwh=one[None], changed=one[None]
    )
    return [
        *(batch, batch.event(Event.WRITTEN, then)),
        *(replace(bids, status="published"), bids.event(Event.WRITTEN, then)),
        Trade("intraday", at, "a", 1, 1, 0, then),
        Approval(day_of(then), "day-ahead", "", 1),
        entry(then, EntryKind.HALT, "Halted"),
    ]


@pytest.fixture
def store(tmp_path):
    with closing(StateDir(tmp_path).open_store()) as store:
        ages = 1831, 1830, 401, 400, 399, 100, 0
        store.write(NOW, records=[record for age in ages for record in records_of(age)])
        yield store


def sweep(store, *overrides, now=NOW):
    settings = make_settings(f"state_dir={store.path.parent}", *overrides)
    apply_retention(store, now, JobContext(settings, store, None, lambda: now))


def ages(store, kind, part=""):
    keys = (each.key for each in store.as_of(FOREVER).all(kind) if part in each.key)
    return [(day_of(NOW) - date.fromisoformat(key[:10])).days for key in keys]


def test_trades_orders_approvals_and_the_journal_stay_five_years_and_bids_400_days(store):
    sweep(store)
    for kind in (JournalEntry, Trade, OrderBatch, Approval):
        assert ages(store, kind) == [1830, 401, 400, 399, 100, 0]
    assert ages(store, OrderEvent, OrderBatch.KIND) == [1830, 401, 400, 399, 100, 0]
    assert ages(store, EnergyBids) == ages(store, OrderEvent, EnergyBids.KIND) == [400, 399, 100, 0]


def test_a_bid_takes_its_events_with_it_night_after_night_and_when_the_setting_changes(store):
    sweep(store)
    sweep(store, now=NOW + ONE_DAY)
    assert ages(store, OrderEvent, EnergyBids.KIND) == [399, 100, 0]
    sweep(store, "retention.bid_days=1000", now=NOW + ONE_DAY)
    assert ages(store, OrderEvent, EnergyBids.KIND) == [399, 100, 0]
    sweep(store, "retention.bid_days=30", now=NOW + ONE_DAY)
    assert ages(store, OrderEvent, EnergyBids.KIND) == [0]
    assert ages(store, OrderEvent, OrderBatch.KIND) == [401, 400, 399, 100, 0]


@pytest.mark.parametrize(
    ("setting", "kept"), [("trade_days=30", [400, 399, 100, 0]), ("bid_days=2000", [1831, 1830, 401, 400])]
)
def test_trades_stay_at_least_as_long_as_bids(store, setting, kept):
    sweep(store, f"retention.{setting}")
    assert ages(store, Trade)[:4] == ages(store, JournalEntry)[:4] == kept


@pytest.fixture
def steps():
    """Counts the instructions that SQLite runs, which grow with every row that it passes."""
    count = [0]

    def step():
        count[0] += 1

    def watch(connection, _record):
        connection.set_progress_handler(step, 1)

    sa.event.listen(sa.pool.Pool, "connect", watch)
    yield count
    sa.event.remove(sa.pool.Pool, "connect", watch)


def test_no_live_job_walks_through_the_old_records(tmp_path, steps):
    def work(old_days):
        rig = LiveRig(tmp_path / str(old_days), "markets.fills=confirmed", "exchange.enabled=true")
        rig.with_prices().with_wind().at("11:00", -1)
        old = (1500, *range(500, 500 + old_days))
        rig.store.write(NOW - 500 * ONE_DAY, records=[each for age in old for each in records_of(age)])
        rig.store.write(NOW - 20 * ONE_DAY, records=records_of(20))
        apply_retention(rig.store, rig.clock.now, rig.context)
        rig.store.close()

        before = steps[0]
        with closing(rig.state.open_store()) as store:
            open_books(rig.clock.now, store, rig.settings)
            runner = Runner(replace(rig.context, store=store))
            offline = rig.settings.model_copy(update={"exchange": make_settings().exchange})
            for job in live_timetable(offline, store, rig.clock, fetch=False).entries:
                assert runner.run(job).error is None
            known = store.as_of(rig.clock.now)
            read_status(known, rig.settings)
            book = read_book(known, rig.settings)
            assert bids_to_send(book)
            long_ago = quarter_of(NOW - 1500 * ONE_DAY) + 8
            assert len(book.placed_orders(range(long_ago, long_ago + 1))[long_ago]) == 1
        return steps[0] - before

    assert work(401) - work(1) < 400
