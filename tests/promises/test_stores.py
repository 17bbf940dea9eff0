"""A store that a release wrote opens whole. `make_store.py` has the stories that are checked here."""

import gzip
import importlib
import json
import pkgutil
import shutil
import sqlite3
from contextlib import closing
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from connectors.exchange.nordpool_replies import OrderTrades
from models.accounting.settlement import SettledDay
from models.bidding.energy.records import Clearing, OrderBatch, Orders
from models.core.calendar import FOREVER, ONE_DAY, day_span
from models.dispatch.highs import solve_arrays
from models.markets.price_impact import impact_per_mw
from models.trading.trades import INTRADAY_SERIES, Trade
from scheduler.config.loading.load import load_settings
from scheduler.daemon.live import live_context
from scheduler.forecasting.forecaster import Forecaster
from scheduler.jobs.settlement.run import settle_days
from scheduler.portfolio.held_settings import hold_settings, settings_on
from scheduler.portfolio.positions import AWARDED, read_position
from scheduler.reports.live_ledger import ledger_rows
from scheduler.store.base import LAST_KEY
from scheduler.store.schema import REVISIONS
from scheduler.store.sqlite import SqliteStore
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels import read_book
from scheduler.trading.channels.nordpool.results import Result
from scheduler.trading.clearing import poll
from scheduler.trading.journalling import Why
from scheduler.trading.publishing import publish
from scheduler.trading.snapshot import Snapshot
from tests.promises.make_store import STORIES
from tests.scheduler.jobs.rig import LiveRig, hours
from tests.support import DAY, ROOT, baseload, cet, contracts, medvind

HERE = Path(__file__).parent
FIRST, SECOND, *_ = STORIES
# These are never stored.
REPORT_BLOCKS = {"bullets", "figure", "note", "notice", "pair", "points", "table", "tiles", "widget"}
NEXT = DAY + ONE_DAY
ON_PAPER = "markets.fills=paper", "plant.stale_after_minutes=3000"


def unpacked(folder, sample):
    path = folder / "state" / "medvind.sqlite"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.decompress((HERE / f"{sample}.sqlite.gz").read_bytes()))
    shutil.copy(HERE / "park.yaml", folder / "config.yaml")
    return path


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


def record_kinds():
    packages = (pkgutil.walk_packages([str(ROOT / name)], f"{name}.") for name in ("models", "scheduler"))
    names = [each.name for package in packages for each in package if "migrations" not in each.name]
    members = (member for name in names for member in vars(importlib.import_module(name)).values())
    return {each.KIND: each for each in members if is_dataclass(each) and hasattr(each, "KIND")}


def holds(new, old):
    """Whether `new` has all of `old`. It may have more fields and more rows."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(holds, new, old))
    return new == old or (new != new and old != old)


def test_every_format_has_a_sample_and_every_kind_of_record_is_in_one(tmp_path):
    assert {name.split("-")[1] for name in STORIES} == set(REVISIONS)
    stored = {kind for name in STORIES for kind, *_ in rows_of(unpacked(tmp_path / name, name), "records")}
    assert stored == set(record_kinds()) - REPORT_BLOCKS


@pytest.mark.parametrize("sample", STORIES)
def test_every_stored_value_and_field_is_read(tmp_path, sample):
    path, kinds = unpacked(tmp_path, sample), record_kinds()
    facts, records = rows_of(path, "facts"), rows_of(path, "records")
    assert len({kind for kind, *_ in records}) >= 16
    with closing(SqliteStore(path)) as store, closing(SqliteStore(tmp_path / "copy")) as copy:
        for name in {name for name, *_ in facts}:
            found = store.versions(name, range(2**31))
            columns = found.quarters.tolist(), found.known_at_s.tolist(), found.values.tolist()
            assert list(zip(*columns, strict=True)) == sorted(row[1:] for row in facts if row[0] == name)
        for kind, key, known_at_s, body in records:
            (record,) = store.records(kinds[kind], key, key, known_at_s, 1)
            copy.write(FOREVER, records=[record])
            ((_, new_key, _, new_body),) = rows_of(copy.path, "records")
            assert new_key == key and holds(json.loads(new_body), json.loads(body)), (kind, key)
            copy.forget_records(kinds[kind], "", LAST_KEY)


def test_the_stored_business_means_what_was_reported(tmp_path):
    with closing(SqliteStore(unpacked(tmp_path, FIRST))) as store:
        known = store.as_of(FOREVER)
        assert_allclose(read_position(known, hours("08:00", "08:30")).total_mw, [33 + 7, 33])
        assert np.flatnonzero(
            read_book(known, load_settings(tmp_path / "config.yaml")).capacity_mw(day_span(DAY)).sum(axis=0)
        ).tolist() == [24, 25, 26, 27]
        ledger = known.get(SettledDay, str(DAY)).ledger
        assert (ledger["fcr_n_eur"].sum(), ledger["intraday_eur"].sum()) == (2 * 31, 7 * 39 / 4)


@pytest.mark.parametrize("sample", [FIRST, "store-0002-failed-backfill"])
def test_an_earlier_ledger_stands_although_new_terms_are_entered_for_its_day(tmp_path, sample):
    path = unpacked(tmp_path, sample)
    ((*_, body),) = (row for row in rows_of(path, "records") if row[:2] == ("ledger", str(DAY)))
    added = contracts(baseload(10)), "park.grid.import_peak_eur_mw_month=3000", "park.bonus_eur_mwh=5"
    with closing(StateDir(path.parent).open_store()) as store:
        now = cet(f"{NEXT + ONE_DAY} 03:20")
        context = live_context(
            load_settings(tmp_path / "config.yaml", added), store, lambda: now, solve_arrays
        )
        settle_days(Snapshot(now, context))
        rows = ledger_rows(store.as_of(now), context.settings, DAY)
    for name, values in json.loads(body)["ledger"].items():
        assert_allclose([row[name] for row in rows], values, atol=1e-6, err_msg=name)
    assert {(row["contract_mw"], row["peak_charge_eur"], row["state"]) for row in rows} == {
        (0, 0, "estimated")
    }


def second_sample(tmp_path, *overrides):
    """Its park, a quarter of an hour after its last paper trades."""
    rig = LiveRig(unpacked(tmp_path, SECOND).parent, day=NEXT)
    rig.settings = load_settings(tmp_path / "config.yaml", overrides)
    return rig.using(settings=rig.settings, forecaster=Forecaster(rig.settings)).at("22:25", -1)


def test_the_second_releases_results_and_paper_trades_stand(tmp_path):
    rig = second_sample(tmp_path, *ON_PAPER).run("clear")
    assert rig.known.get(Clearing, str(DAY)) == Clearing(DAY) and rig.status.exchange == []
    assert {trade.source for trade in rig.known.all(Trade)} == {"report"}
    assert rig.position(day_span(NEXT)[2:4]).intraday_mw.tolist() == [-19.4, -30]
    assert rig.snapshot.book.capacity_mw(day_span(NEXT)).sum() == pytest.approx(4 * 7.4)


def test_an_earlier_releases_days_keep_the_clearing_of_a_price_taker(tmp_path):
    rig = second_sample(tmp_path, *ON_PAPER).at("12:00")
    hold_settings(rig.clock.now, rig.store, rig.settings)
    held = [settings_on(rig.at("12:00", 2).known, rig.settings, day).markets for day in (DAY, NEXT)]
    assert [impact_per_mw(each, "SE2", "fcr") for each in held] == [0, 0.003]


def test_an_auction_result_keeps_the_digest_that_the_second_release_stored():
    """With another, the gateway would book the result again, over any correction that a person has made."""
    period = {"deliveryStart": "2026-03-11T07:00:00Z", "deliveryEnd": "2026-03-11T07:15:00Z"}
    sale = period | {"volume": 33.5, "price": 41.25, "side": "Sell"}
    reply = OrderTrades.model_validate({"portfolio": "MEDVIND", "areaCode": "SE2", "trades": [sale]})
    assert Result(reply.trades, {1970236: 41.25}).digest == "ada1972a2f8c9557d1fe57dc7a6ab5601ceb61b5"


def test_a_paper_fill_adds_to_those_of_the_second_release(tmp_path):
    rig, span = second_sample(tmp_path, *ON_PAPER), day_span(NEXT)[2:3]
    orders, now = Orders(span.start, np.array([2.0]), np.zeros(1), np.ones(1)), rig.clock.now
    publish(
        rig.snapshot,
        OrderBatch(issued_at=now, gate=FOREVER, orders=orders, expires_at=now),
        Why("By a test."),
    )
    poll(rig.snapshot)
    # 19.4 MW were bought at 41, and 2 are now sold at 39.
    assert_allclose(
        rig.known.series_or_zero(INTRADAY_SERIES, span)[:, 0], [2, 19.4, 1.53545, 78 - 795.4], 1e-6
    )


def test_the_second_releases_paper_trades_are_dropped_when_fills_become_confirmed(tmp_path):
    rig = second_sample(tmp_path)
    poll(rig.snapshot)
    assert not rig.known.series_or_zero((*INTRADAY_SERIES, *AWARDED), day_span(NEXT)).any()
    assert [offer.name for offer in rig.snapshot.book.open_offers(NEXT)] == ["fcr-1"]
    assert rig.status.open_orders == []


@pytest.mark.parametrize("sample", STORIES)
def test_the_commands_work_on_it(tmp_path, sample):
    unpacked(tmp_path, sample)
    assert json.loads(medvind("status", "--json", cwd=tmp_path).stdout)["park"] == "Sample park"
    done = medvind("job", "redispatch", "--at", f"{DAY} 08:10", cwd=tmp_path)
    assert done.returncode == 0 and "setpoints.csv" in done.stdout, done.stderr
