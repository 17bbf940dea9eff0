import os
import shutil
import signal
import sqlite3
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from models.bidding.energy.records import Clearing
from models.core.calendar import FOREVER, ONE_DAY, day_of, quarter_of
from models.data.series import Facts
from models.plant.overrides import Override, StoredOverride
from models.trading.trades import Trade
from scheduler.context import JobContext
from scheduler.daemon.housekeeping import apply_retention
from scheduler.portfolio.readings import Reading
from scheduler.store import schema
from scheduler.store.database import StoreError
from scheduler.store.job_runs import JobRun, JobState
from scheduler.store.sqlite import SqliteStore
from tests.scheduler.daemon.process import Child
from tests.support import ROOT, cet, make_settings

NOW = cet("2026-06-30 03:40")


@pytest.fixture
def store(tmp_path):
    (tmp_path / "state").mkdir()
    with closing(SqliteStore(tmp_path / "state" / "medvind.sqlite")) as store:
        yield store


def test_a_backup_of_a_running_daemon_restores_and_later_orders_are_kept(site_at, tmp_path):
    site, backup = site_at("2026-03-10 11:00"), tmp_path / "backup.sqlite"
    daemon = site.start()
    daemon.until(lambda: daemon.runs("settle"))
    assert "Wrote" in site.command("backup", backup).stdout
    bid = site.query("SELECT * FROM records WHERE kind = 'day_ahead_bid'")
    site.move_to("2026-03-10 15:00")
    daemon.until_logged("intraday orders written")
    daemon.stop(signal.SIGKILL)
    for file in site.state.glob("medvind.sqlite*"):
        file.write_bytes(b"a broken disk" * 1000)
    assert "cannot be used" in site.command("run", expect=1).stderr

    report = site.command("restore", backup).stdout
    assert "since the backup were taken from" in report
    assert site.query("SELECT key FROM records WHERE kind = 'intraday_orders'")[0][0].startswith(
        "2026-03-10T14"
    )
    assert next(site.state.glob("medvind.sqlite.before-*Z")).read_bytes().startswith(b"a broken disk")
    assert site.query("SELECT * FROM records WHERE kind = 'day_ahead_bid'") == bid != []
    site.move_to("2026-03-10 11:30")
    again = site.start()
    again.until(lambda: again.runs("day-ahead"))
    assert site.metadata("2026-03-11")["revision"] == 1 and not again.logged("day-ahead bid written")


def _write_and_crash(path, statement):
    database = sqlite3.connect(path, isolation_level=None)
    database.execute(statement)
    os._exit(0)


def test_a_store_from_a_crash_is_restored_with_its_write_ahead_log(site_at, store, tmp_path):
    site, crashed = site_at("2026-03-10 11:00"), tmp_path / "crashed.sqlite"
    store.close()
    shutil.copy(store.path, crashed)
    Child(_write_and_crash, crashed, "INSERT INTO facts VALUES ('soc_mwh', 1, 2, 3)").wait()
    site.command("restore", crashed)
    assert site.query("SELECT * FROM facts") == [("soc_mwh", 1, 2, 3)]


def test_backup_and_restore_destroy_nothing_when_given_the_wrong_file(site_at, store, tmp_path):
    site, notes = site_at("2026-03-10 11:00"), tmp_path / "notes.txt"
    notes.write_text("mine")
    assert "not overwritten" in site.command("backup", notes, expect=2).stderr
    assert "the store itself" in site.command("backup", store.path, expect=2).stderr
    assert "nothing was restored" in site.command("restore", notes, expect=2).stderr
    assert notes.read_text() == "mine" and not list(site.state.glob("*.before-*"))


@pytest.mark.parametrize("crashed", [False, True])
def test_a_store_from_a_newer_release_is_refused_untouched(site_at, store, crashed):
    site, newer = site_at("2026-03-10 11:00"), "UPDATE alembic_version SET version_num = '0999'"
    store.close()
    if crashed:
        Child(_write_and_crash, store.path, newer).wait()
    else:
        site.query(newer)

    def content():
        return {
            file.name: file.read_bytes() for file in site.state.glob("medvind.*") if "-shm" not in file.name
        }

    before = content()
    assert len(before) == 1 + crashed
    for arguments in (["run"], ["status"], ["job", "settle"]):
        assert "newer Medvind" in site.command(*arguments, expect=2).stderr
    assert content() == before


def test_the_migrations_build_the_declared_schema(store):
    scripts = ScriptDirectory(str(ROOT / "scheduler" / "store" / "migrations"))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == schema.REVISIONS
    declared = sa.create_engine("sqlite://")
    schema.metadata.create_all(declared)
    with sa.create_engine(f"sqlite:///{store.path}").connect() as built, declared.connect() as wanted:
        assert compare_metadata(MigrationContext.configure(built), schema.metadata) == []
        tables = sa.text("SELECT sql FROM sqlite_master WHERE tbl_name != 'alembic_version' ORDER BY name")
        assert built.execute(tables).all() == wanted.execute(tables).all()


def test_a_damaged_record_is_an_error_of_the_store(store):
    with closing(sqlite3.connect(store.path)) as database, database:
        database.execute("INSERT INTO records VALUES ('clearing', 'x', 0, '{}')")
    with pytest.raises(StoreError, match="damaged clearing record"):
        store.as_of(NOW).last(Clearing)


def sweep(store, now):
    keep = "retention={history_days: 60, bid_days: 30, trade_days: 30, detail_days: 2}"
    settings = make_settings(keep, f"state_dir={store.path.parent}")
    apply_retention(store, now, JobContext(settings, store, None, lambda: now))


def fill_days(store, ages):
    for age in ages:
        then = NOW - age * ONE_DAY
        run, hour = JobRun("inbox", then, then, 0), timedelta(hours=1)
        order = Override(override="export_mw", start=then, end=then + hour, value=5)
        records = [
            Clearing(day_of(then)),
            Reading(then, then, {}),
            StoredOverride(order),
            run,
            JobState(run, then),
        ]
        records.append(Trade("intraday", quarter_of(then), "a", 1, 1, 0, then))
        store.write(
            then, [Facts.known_at(then, "soc_mwh", np.array([quarter_of(then)]), np.array([age]))], records
        )
        for folder in ("outbox/bids", "inbox/done", "inbox/refused"):
            (store.path.parent / folder / str(day_of(then))).mkdir(parents=True)


def test_retention_keeps_each_kind_for_its_days(store):
    fill_days(store, [61, 60, 31, 30, 3, 2, 0])
    sweep(store, NOW)
    known = store.as_of(FOREVER)
    assert store.versions("soc_mwh", range(2**31)).values.tolist() == [60, 31, 30, 3, 2, 0]
    assert [len(known.all(kind)) for kind in (Clearing, Trade, StoredOverride, Reading, JobRun)] == [
        4,
        4,
        6,
        2,
        2,
    ]
    for folder in ("outbox/bids", "inbox/done", "inbox/refused"):
        kept = sorted(path.name for path in (store.path.parent / folder).iterdir())
        assert kept == ["2026-05-31", "2026-06-27", "2026-06-28", "2026-06-30"]


def test_a_clock_that_jumps_ten_years_ahead_costs_two_days_of_history(store):
    fill_days(store, [60, 59, 58, 0])
    sweep(store, NOW)
    sweep(store, NOW + 3650 * ONE_DAY)
    assert store.versions("soc_mwh", range(2**31)).values.tolist() == [58, 0]


def test_old_weather_keeps_only_the_forecast_of_the_bid_and_the_last(store):
    quarter = np.array([quarter_of(cet("2026-06-28 12:00"))])
    sweep(store, NOW)
    for speed, known_at in enumerate(["26 09:00", "27 09:00", "27 15:00", "28 09:00"]):
        store.write(
            NOW, [Facts.known_at(cet(f"2026-06-{known_at}"), "wind_speed_ms", quarter, np.array([speed]))]
        )
    sweep(store, NOW + ONE_DAY)
    assert store.versions("wind_speed_ms", range(2**31)).values.tolist() == [1, 3]
